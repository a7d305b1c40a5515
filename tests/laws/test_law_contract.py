"""What every law must satisfy, and its agreement with outside references."""

import itertools
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions import LAWS, Distribution

Z = np.array([-8, -5, -2, -0.5, 0, 0.25, 1, 3, 8.0])
P = np.array([1e-6, 1e-3, 0.01, 0.3, 0.5, 0.8, 0.99, 1 - 1e-6])

SHAPES = {
    "normal": [()],
    "t": [(5.0,), (30.0,), (2.5,)],
    "ged": [(1.3,), (3.0,), (0.6,)],
    "skewt": [(8.0, -0.3), (4.5, 0.6), (2.5, -0.2)],
    "nig": [(1.5, -0.1), (8.0, 0.6), (0.1, -0.4)],
    "vg": [(2.85, 0.1), (12.0, -0.25), (0.8, -0.3)],
    "ghskewt": [(12.0, -0.2), (40.0, 0.5), (5.0, -0.15)],
    "gh": [(1.0, -0.2, 1.0), (3.0, 0.3, 0.5), (0.5, -0.4, -2.5)],
    "pearson4": [(5.5, 0.2), (12.0, -0.3), (1.8, -0.1)],
    "betaskewt": [(5.0, 6.0, 9.0, 1.5), (20.0, 12.0, 7.0, 0.5), (3.0, 3.0, 5.0, 1.0)],
    "sged": [(1.3, -0.2), (3.0, 0.5), (0.7, -0.1)],
}
CASES = [(name, shapes) for name in LAWS for shapes in SHAPES[name]]

# Compiling is nearly all of this suite's time.
jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64():
        yield


def prepare(law, shapes):
    return law.prepare(Params({p.name: shapes[i] for i, p in enumerate(law.parameters)}))


def describe(law, shapes):
    params = prepare(law, shapes)
    quantiles = law.ppf(params, np.r_[P, 0, 1])
    cdf = law.cdf(params, jnp.r_[Z, quantiles])
    return {
        "logpdf": law.logpdf(params, jnp.asarray(Z)),
        "cdf": cdf[: len(Z)],
        "ppf": quantiles[:-2],
        "ends": quantiles[-2:],
        "round_trip": cdf[len(Z) :],
        "partial_mean": law.partial_mean(params, Z),
        "expect": law.expect(params, lambda z: jnp.stack([z**0, z, jnp.abs(z)])),
        "share": law.negative_share(params),
        "moments": jnp.array([law.skewness(params), law.kurtosis(params)]),
        "rates": jnp.array(law.tail_rates(params)),
        "paper": law.paper_form(params),
    }


@cache
def compiled(name):
    law = LAWS[name]()
    density = jit(lambda shapes, z: jnp.exp(law.logpdf(prepare(law, shapes), z)))
    return jit(partial(describe, law)), density


def facts(name, shapes):
    return jax.device_get(compiled(name)[0](np.array(shapes, float)))


def integral(name, shapes, power, upper=np.inf):
    """Of z^power times the density, by SciPy, in pieces that end at any rough point."""
    paper = facts(name, shapes)["paper"]
    rough = paper.get("location", 0) if name in ("skewt", "sged") else paper.get("m", 0)
    cuts = np.unique(np.minimum([-np.inf, -3, 0, rough, 3, np.inf], upper))

    def integrand(z):
        padded = np.resize(np.clip(z, -1e60, 1e60), 8192)  # one size, so one compilation
        values = np.asarray(compiled(name)[1](np.array(shapes, float), padded)) * padded**power
        return np.where(abs(z) < 1e60, values[: z.size].reshape(z.shape), 0)

    pieces = integrate.tanhsinh(integrand, cuts[:-1], cuts[1:], minlevel=5, maxlevel=6)
    return pieces.integral.sum()


@pytest.mark.parametrize(("name", "shapes"), CASES)
def test_is_standardized(name, shapes):
    assert_allclose([integral(name, shapes, k) for k in range(3)], [1, 0, 1], atol=1e-8)


@pytest.mark.parametrize(("name", "shapes"), CASES)
def test_integrals_match_scipy(name, shapes):
    got, upto = facts(name, shapes), partial(integral, name, shapes)
    assert_allclose(got["cdf"][[2, 6]], [upto(0, -2), upto(0, 1)], rtol=1e-8)
    assert_allclose(got["partial_mean"][[2, 6]], [upto(1, -2), upto(1, 1)], rtol=1e-8)
    assert_allclose(got["expect"], [1, 0, -2 * upto(1, 0)], atol=1e-8)
    assert_allclose(got["share"], upto(2, 0), atol=1e-8)
    if np.isfinite(got["moments"]).all():
        assert_allclose(got["moments"], [upto(3), upto(4)], atol=1e-6)


@pytest.mark.parametrize(("name", "shapes"), CASES)
def test_cdf_inverts_the_quantile(name, shapes):
    got = facts(name, shapes)
    assert_allclose(got["round_trip"][:-2], P, rtol=1e-8)
    assert_allclose(1 - got["round_trip"][:-2], 1 - P, rtol=1e-8)
    assert list(got["ends"]) == [-np.inf, np.inf]
    assert list(got["round_trip"][-2:]) == [0, 1]


@pytest.mark.parametrize("name", [name for name in LAWS if name != "normal"])
def test_derivatives(name):
    """In the shapes and a shift of z: right inside the bounds, and finite on them."""
    law = LAWS[name]()

    def value(x):
        total = law.logpdf(prepare(law, x), Z + x[-1]).sum()
        return total, total

    def gradient(x):
        first, total = jax.grad(value, has_aux=True)(x)
        return first, (total, first)

    evaluate = jit(jax.jacfwd(gradient, has_aux=True))
    start = [p.start for p in law.parameters]
    for x in np.array([[*SHAPES[name][0], 0.1], [*SHAPES[name][1], 0.1], [*start, 0.1]]):
        hessian, (_, first) = evaluate(x)
        for i, step in enumerate(1e-5 * np.eye(len(x))):
            up, down = evaluate(x + step)[1], evaluate(x - step)[1]
            assert_allclose(first[i], (up[0] - down[0]) / 2e-5, rtol=1e-6, atol=1e-6)
            assert_allclose(hessian[i], (up[1] - down[1]) / 2e-5, rtol=1e-5, atol=1e-5)
    for corner in itertools.product(*[(p.lower, p.start, p.upper) for p in law.parameters]):
        results = jax.tree.leaves(evaluate(np.array([*corner, 0.0])))
        assert all(np.isfinite(result).all() for result in results), corner


@pytest.mark.parametrize("name", ["skewt", "vg", "sged"])
def test_negative_share_has_a_gradient_at_the_symmetric_case(name):
    law = LAWS[name]()
    evaluate = jit(jax.value_and_grad(lambda x: law.negative_share(prepare(law, x))))
    x, step = np.array([3.0, 0.0]), np.array([0, 1e-5])
    slope = (evaluate(x + step)[0] - evaluate(x - step)[0]) / 2e-5
    assert_allclose(evaluate(x)[1], [0, slope], atol=1e-6)


def test_vg_is_smooth_at_its_peak():
    law = LAWS["vg"]()
    bend = jit(jax.hessian(lambda z: law.logpdf(prepare(law, [4.0, 0.0]), z)))
    # -a^2 / (2 (v - 1)), from the series of x^v K_v(x), with a^2 = 8 and v = 3.5.
    assert_allclose([bend(z) for z in (0.0, 1e-9, 1e-5)], -1.6, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "shapes", "other", "its_shapes"),
    [
        ("ged", (2,), "normal", ()),
        ("skewt", (6, 0), "t", (6,)),
        ("sged", (1.3, 0), "ged", (1.3,)),
        ("sged", (2, 0), "normal", ()),
        ("ghskewt", (6, 0), "t", (6,)),
        ("pearson4", (3.5, 0), "t", (6,)),
        ("betaskewt", (6, 6, 6, 1), "t", (6,)),
        ("gh", (1.5, -0.3, -0.5), "nig", (1.5, -0.3)),
    ],
)
def test_nesting(name, shapes, other, its_shapes):
    assert other in LAWS[name].nests
    for key in ("logpdf", "ppf", "moments"):
        assert_allclose(facts(name, shapes)[key], facts(other, its_shapes)[key], atol=1e-8)


@pytest.mark.parametrize("name", [name for name in LAWS if "normal" in LAWS[name].limits])
def test_bounds_come_close_to_the_normal(name):
    shapes = [p.upper if p.reciprocal else p.start for p in LAWS[name]().parameters]
    assert_allclose(facts(name, shapes)["cdf"], special.ndtr(Z), atol=5e-4)


def scipy_law(name, shapes, p):
    if name == "t":
        return stats.t(p["nu"], scale=p["scale"])
    if name == "ged":
        return stats.gennorm(shapes[0], scale=1 / stats.gennorm(shapes[0]).std())
    index = p.get("lambda", -0.5)
    return stats.genhyperbolic(index, p["a"] * p["delta"], p["b"] * p["delta"], p["m"], p["delta"])


def paper_density(name, p):
    """The densities as the papers write them."""
    if name == "sged":  # standardized from nu and xi alone, as in Wuertz, Chalabi and Luksan (2006)
        xi, ged = p["xi"], stats.gennorm(p["nu"], scale=1 / stats.gennorm(p["nu"]).std())
        size = 2 * ged.expect(abs, lb=0, epsabs=1e-13, epsrel=1e-13)
        mean = size * (xi - 1 / xi)
        spread = np.sqrt((1 - size**2) * (xi**2 + xi**-2) + 2 * size**2 - 1)
        assert_allclose([p["location"], p["scale"]], [-mean / spread, 1 / spread])
        x = mean + spread * Z
        return 2 * spread * ged.pdf(x / xi ** np.sign(x)) / (xi + 1 / xi)
    if name == "vg":
        gap, v = Z - p["m"], p["lambda"] - 0.5
        size = (p["a"] ** 2 - p["b"] ** 2) ** p["lambda"] / special.gamma(p["lambda"])
        kernel = (abs(gap) / (2 * p["a"])) ** v * special.kv(v, p["a"] * abs(gap))
        return size * kernel * np.exp(p["b"] * gap) / np.sqrt(np.pi)
    if name == "ghskewt":
        nu, gap = p["nu"], Z - p["m"]
        r, v, b = np.hypot(p["delta"], gap), (nu + 1) / 2, abs(p["b"])
        size = 2 ** (1 - v) * p["delta"] ** nu / (special.gamma(nu / 2) * np.sqrt(np.pi))
        return size * (b / r) ** v * special.kv(v, b * r) * np.exp(p["b"] * gap)
    if name == "pearson4":
        m, u = p["m"], (Z - p["location"]) / p["a"]
        size = abs(special.gamma(m + 0.5j * p["nu"]) / special.gamma(m)) ** 2 / p["a"]
        return (
            size * (1 + u * u) ** -m * np.exp(-p["nu"] * np.arctan(u)) / special.beta(m - 0.5, 0.5)
        )
    x, t = (Z - p["location"]) / p["scale"], stats.t(p["nu"])
    if name == "skewt":
        return 2 * t.pdf(x / p["xi"] ** np.sign(x)) / (p["xi"] + 1 / p["xi"]) / p["scale"]
    a, b, c = p["a"], p["b"], p["c"]
    kernel = t.cdf(x) ** (a * c - 1) * (-np.expm1(c * np.log1p(-t.sf(x)))) ** (b - 1)
    return c * kernel * t.pdf(x) / special.beta(a, b) / p["scale"]


@pytest.mark.parametrize(("name", "shapes"), [case for case in CASES if case[0] != "normal"])
def test_density_matches_the_paper_form(name, shapes):
    got = facts(name, shapes)
    if name in ("t", "ged", "nig", "gh"):
        expected = scipy_law(name, shapes, got["paper"]).pdf(Z)
    else:
        expected = paper_density(name, got["paper"])
    assert_allclose(np.exp(got["logpdf"]), expected, rtol=1e-9)


@pytest.mark.parametrize("shapes", SHAPES["skewt"])
def test_skewt_matches_arch(shapes):
    got, law = facts("skewt", shapes), SkewStudent()
    assert_allclose(got["logpdf"], law.loglikelihood(shapes, Z, np.ones_like(Z), True), rtol=1e-12)
    assert_allclose(got["ppf"], law.ppf(P, shapes), rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "shapes", "pdf", "cdf"),
    [
        ("nig", (0.5, -0.4), 0.0365108481755397, 0.0375271565375686),
        ("gh", (0.5, -0.4, -2.5), 0.0407930887480733, 0.0281647425840298),
        # rugarch's skew is b delta, here -1 at nu = 9.
        ("ghskewt", (9, -((2 / 37) ** 0.5)), 0.0472133672090382, 0.0303730852455916),
    ],
)
def test_matches_rugarch(name, shapes, pdf, cdf):
    """ddist and pdist of rugarch 1.5-6 at z = -2; its cdf is good to about 2e-8."""
    got = facts(name, shapes)
    assert_allclose(np.exp(got["logpdf"][2]), pdf, rtol=1e-10)
    assert_allclose(got["cdf"][2], cdf, atol=5e-8)


@pytest.mark.parametrize(
    ("a", "b", "delta", "m", "moments"),
    [
        (3.1816, -0.9992, 2.7227, 0.9006, (-0.328, 3.508)),
        (1.5992, 0.2442, 1.5435, -0.2385, (0.293, 4.344)),
    ],
)
def test_published_nig_fits(a, b, delta, m, moments):
    """The JSE Top 40 and MTN rows of Table 4 in the study of NIG and VG errors."""
    got = facts("nig", (delta * np.sqrt(a * a - b * b), b / a))
    assert_allclose(got["moments"], moments, atol=1e-3)
    assert_allclose(
        [got["paper"][k] for k in ("a", "b", "delta", "m")], [a, b, delta, m], atol=1e-3
    )
    assert_allclose(got["rates"], [a + b, a - b], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "shapes", "moments"),
    [
        ("t", (3,), (np.nan, np.inf)),
        ("t", (4,), (0, np.inf)),
        ("skewt", (2.5, 0.2), (np.nan, np.inf)),
        ("ghskewt", (5, -0.1), (-np.inf, np.inf)),
        ("pearson4", (1.8, 0.1), (np.nan, np.inf)),
        ("betaskewt", (5, 3, 6, 1), (-np.inf, np.inf)),
    ],
)
def test_moments_that_do_not_exist(name, shapes, moments):
    assert_allclose(facts(name, shapes)["moments"], moments)


@pytest.mark.parametrize("name", LAWS)
def test_lowers_for_cuda_in_float32_and_keeps_other_parameters(name):
    law = LAWS[name]()

    def loss(shapes, z):
        given = Params({p.name: shapes[i] for i, p in enumerate(law.parameters)}, omega=z)
        params = law.prepare(given)
        assert all(params[key] is given[key] for key in given)
        return law.logpdf(params, z)

    with jax.enable_x64(False):
        arguments = np.array(SHAPES[name][0], np.float32), np.float32(-2)
        text = jax.export.export(jax.jit(loss), platforms=["cuda"])(*arguments).mlir_module()
        value = jit(loss)(*arguments)
    assert not any(word in text for word in ("custom_call", "scatter", "stablehlo.while"))
    assert value.dtype == np.float32
    assert_allclose(value, facts(name, SHAPES[name][0])["logpdf"][2], atol=1e-3)


class Logistic(Distribution):
    def logpdf(self, params, z):
        x = jnp.abs(z) * np.pi / np.sqrt(3)
        return np.log(np.pi / np.sqrt(3)) - x - 2 * jnp.log1p(jnp.exp(-x))


class BareT(Distribution):
    parameters = (Parameter("nu", 8.0, 2.1, 100.0),)

    def logpdf(self, params, z):
        return jax.scipy.stats.t.logpdf(z, params.nu, scale=jnp.sqrt(1 - 2 / params.nu))


def test_a_log_density_is_enough():
    law, expected = Logistic(), stats.logistic(scale=np.sqrt(3) / np.pi)
    got = jit(partial(describe, law))(())
    assert_allclose(got["cdf"], expected.cdf(Z), rtol=1e-10)
    assert_allclose(got["ppf"], expected.ppf(P), atol=1e-9)
    assert_allclose(got["moments"], [0, 4.2], atol=1e-8)
    uniforms = np.r_[P, np.random.default_rng(0).random(1000)]
    assert_allclose(jit(partial(law.draw, Params()))(uniforms), expected.ppf(uniforms), atol=1e-6)


def test_a_bare_law_knows_which_moments_diverge():
    kurtosis = jit(lambda nu: BareT().kurtosis(Params(nu=nu)))
    assert_allclose([kurtosis(nu) for nu in (3.5, 4.0, 5.0)], [np.inf, np.inf, 9], rtol=1e-8)


def test_sharp_peaks_are_reported():
    vg, ged = LAWS["vg"](), LAWS["ged"]()
    assert vg.unbounded(Params(shape=0.38, skew=0.0)) and ged.has_cusp(Params(nu=0.9))
    assert not vg.unbounded(Params(shape=0.8, skew=0.0)) and not ged.has_cusp(Params(nu=1.4))
