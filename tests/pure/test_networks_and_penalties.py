"""Own parts that are networks, penalties, and JAX's scalars and keys as arguments."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxgarch as jg

WEIGHTS = np.array([[0.3, -0.2], [0.1, 0.4], [0.0, 0.2]])


class Recurrent(jg.Volatility):
    """Its level has a hidden state, which comes first among the leaves."""

    parameters = (
        jg.Parameter("omega", 0.05, lower=1e-6, unit=2),
        jg.Parameter("beta", 0.8, 0, 0.9),
        jg.Parameter("weights", WEIGHTS, size=(3, 2)),
    )

    def level(self, params, variance):
        return {"cell": jnp.zeros((3, 1)), "variance": variance}

    def variance(self, params, level):
        return level["variance"]

    def step(self, params, past):
        e, h, cell = past.shock[0], past.variance["variance"][0], past.variance["cell"][0]
        z = e / jnp.sqrt(h)
        cell = jnp.tanh(cell / 2 + params.weights @ jnp.array([[z], [z * z - 1]]))
        return {
            "cell": cell,
            "variance": params.omega + params.beta * h + 0.2 * jax.nn.sigmoid(cell.sum()) * e**2,
        }


def recurrent_loop(y, q, shifts):
    weights = q.filter(like="weights").to_numpy().reshape(3, 2)
    shocks, cell, found = y - q["mu"], np.zeros(3), []
    h = np.mean(shocks**2)
    for e, shift in zip([h**0.5, *shocks[:-1]], shifts, strict=True):
        cell = np.tanh(cell / 2 + weights @ [e / h**0.5, e * e / h - 1])
        h = q["omega"] + q["beta"] * h + 0.2 * e * e / (1 + np.exp(-cell.sum())) + shift
        found.append(h)
    return found


def test_a_penalized_network_with_a_hidden_state_follows_its_loop(sp500, tmp_path):
    model, monday = jg.Model(volatility=Recurrent()), 1.0 * (sp500.index.day_of_week == 0)
    fit = jg.fit(
        sp500, model, x_variance=monday, penalty=lambda q: 5 * ((q["weights"] - WEIGHTS) ** 2).sum()
    )
    assert fit.converged and "weights[3,2]" in fit.params
    loop = recurrent_loop(sp500.to_numpy(), fit.params, monday * fit.params["x_variance[1]"])
    assert_allclose(fit.conditional_volatility**2, loop)
    ahead = fit.forecast(3, x_variance=np.zeros(3))["variance"]
    assert ahead[1] < ahead[2] * 1.2 and np.isfinite(ahead).all()
    fit.save(tmp_path / "fit.json")
    again = jg.load(tmp_path / "fit.json", model)
    assert again.loglikelihood == fit.loglikelihood
    with pytest.raises(jg.InputError, match="penalty is not saved"):
        again.bootstrap(5)


def test_a_penalty_gives_the_maximum_that_scipy_finds(dem):
    def loglikelihood(theta):
        mu, omega, alpha, beta = theta
        squares = (dem - mu) ** 2
        h = [omega + (alpha + beta) * squares.mean()]
        for square in squares[:-1]:
            h.append(omega + alpha * square + beta * h[-1])
        return -(np.log(2 * np.pi * np.array(h)) + squares / h).sum() / 2

    best = optimize.minimize(
        lambda theta: 500 * theta[2] ** 2 - loglikelihood(theta),
        [0, 0.01, 0.1, 0.85],
        method="Nelder-Mead",
        options={"xatol": 1e-6},
    )
    fit = jg.fit(dem, "garch", penalty=lambda params: 500 * params["alpha"][0] ** 2)
    assert_allclose(fit.params, best.x, atol=1e-5)
    assert (
        fit.loglikelihood == pytest.approx(loglikelihood(fit.params)) and "penalized" in fit.message
    )
    assert pickle.loads(pickle.dumps(fit)).loglikelihood == fit.loglikelihood
    for refused in (
        lambda: fit.conf_int(method="profile"),
        lambda: jg.likelihood_ratio_test(fit, jg.fit(dem, "gjr")),
        lambda: jg.fit(dem, penalty=lambda params: params["alpha[1]"]),
        lambda: jg.fit(dem, "garch-t", method="two-step", penalty=lambda params: 0.0),
    ):
        with pytest.raises(jg.InputError, match="penal"):
            refused()


def test_a_penalty_with_a_corner_never_passes_off_a_lower_maximum():
    with pytest.warns(jg.ConvergenceWarning, match="penalty must be smooth"):
        jg.fit(jg.sample_returns()[-600:], penalty=lambda q: 100 * abs(q["alpha"][0] - 0.15))


def closing_over(weights):
    class Network(jg.Volatility):
        parameters = (jg.Parameter("omega", 0.05, lower=1e-6, unit=2),)

        def step(self, params, past):
            h = past.variance[0]
            return params.omega + h * (
                0.7 + 0.1 * jax.nn.softplus(weights * past.shock[0] / h**0.5).sum()
            )

    return jg.Model(volatility=Network())


def test_weights_that_a_step_closes_over_have_a_gradient(dem):
    def value(weights):
        return jg.pure(closing_over(weights)).loglikelihood({"mu": 0.0, "omega": 0.02}, dem)

    with jax.enable_x64():
        at, value = np.array([1.0, -1.5]), jax.jit(value)
        differences = [(value(at + step) - value(at - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
        assert_allclose(jax.grad(value)(at), differences, rtol=1e-6)


@pytest.mark.slow
def test_the_estimates_follow_weights_that_a_step_closes_over(dem):
    def omega(weights):
        return jg.pure(closing_over(weights)).estimate(dem)[0]["omega"]

    at, step = np.array([1.0, -1.5]), np.array([1e-3, 0.0])
    up, down = (jg.fit(dem, closing_over(w)).params["omega"] for w in (at + step, at - step))
    with jax.enable_x64():
        assert jax.jit(jax.grad(omega))(at)[0] == pytest.approx((up - down) / 2e-3, rel=1e-3)


def test_a_part_that_lacks_or_misspells_a_method_is_refused_when_made():
    def part(base, **members):
        return type("Mine", (base,), members | {"__module__": __name__})

    def step(self, params, past):
        return self.levels(params, past.variance[0])

    for kind, cause in [
        (part(jg.Volatility), "lacks the method step"),
        (part(jg.Distribution), "lacks the method logpdf"),
        (part(jg.Volatility, Step=step), "Step.*did you mean step"),
        (
            part(jg.Volatility, step=step, persistance=lambda s, p, law: 0),
            "did you mean persistence",
        ),
        (part(jg.Volatility, step=step, paramaters=()), "did you mean parameters"),
    ]:
        with pytest.raises(jg.InputError, match=cause):
            kind()
    assert str(part(jg.Volatility, step=step, levels=lambda self, params, h: h)()) == "mine"
    with pytest.raises(jg.InputError, match="start of weights"):
        jg.Parameter("weights", np.zeros((2, 3)), size=(3, 2))


def test_jax_scalars_are_numbers_and_keys_are_seeds(dem):
    values = {"mu": 0.0, "omega": 0.015625, "alpha[1]": 0.125, "beta[1]": 0.75}
    wrapped = {label: jnp.asarray(value) for label, value in values.items()}
    plain, fit = (
        jg.fit(dem, fixed=values, initial_variance=0.25),
        jg.fit(dem, fixed=wrapped, initial_variance=jnp.asarray(0.25)),
    )
    assert fit.loglikelihood == pytest.approx(plain.loglikelihood, abs=1e-9)
    p, days = jnp.asarray(0.03125), jnp.asarray(3)
    assert fit.value_at_risk(p, days, seed=days) == plain.value_at_risk(0.03125, 3, seed=3)
    assert fit.forecast(days, quantiles=[p]).equals(plain.forecast(3, quantiles=[0.03125]))
    keys = jax.random.key(1), jax.random.PRNGKey(1), jax.random.key(2)
    one, same, other = (jg.simulate("garch", wrapped, 5, seed=key) for key in keys)
    assert one.equals(same) and not one.equals(other)


def test_a_fit_tells_its_status_starts_and_evaluations(dem, tmp_path):
    stale = np.where(np.arange(len(dem)) % 5, 0.0, dem)
    fits = jg.fit_many(
        {"long": dem, "short": dem[:200], "flat": 0 * dem, "stale": stale}, "garch-t"
    )
    fits.save(tmp_path / "fits.json")
    for found in (fits, jg.load(tmp_path / "fits.json")):
        names = [status.name for status in found.status]
        assert names == ["CONVERGED", "CONVERGED", "NOT_FITTED", "DEGENERATE"]
        assert found["long"].status is jg.Status.CONVERGED
        assert found.starts["flat"] == 0 < found.starts["long"] < found.starts["short"]
        assert 3 < found.evaluations["long"] < found.evaluations["short"]


def with_methods(**changed):
    methods = {name: vars(Recurrent)[name] for name in ("parameters", "level", "variance", "step")}
    kept = {name: method for name, method in (methods | changed).items() if method is not None}
    return jg.Model(volatility=type("Own", (jg.Volatility,), kept)())


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"variance": None}, "does not fit its level"),
        ({"level": None}, "does not fit its level"),
        ({"step": lambda self, p, past: {"variance": p.omega}}, "The step of"),
    ],
)
def test_a_hidden_state_whose_methods_disagree_is_refused(changed, cause, dem):
    with pytest.raises(jg.InputError, match=cause):
        jg.fit(dem, with_methods(**changed))


def test_a_part_with_no_long_run_variance_cannot_start_from_it(dem):
    with pytest.raises(jg.InputError, match="has none"):
        jg.fit(dem, with_methods(), initial_variance="msgarch")


def test_a_matrix_is_fixed_whole_and_a_state_may_start_as_integers(dem):
    model = with_methods(level=lambda self, p, h: {"cell": jnp.zeros((3, 1), int), "variance": h})
    y = np.asarray(dem)[:500]
    fit = jg.fit(y, model, fixed={"weights": WEIGHTS})
    assert (fit.params.filter(like="weights") == WEIGHTS.ravel()).all()
    assert_allclose(fit.conditional_volatility**2, recurrent_loop(y, fit.params, 0 * y), rtol=1e-9)
    with pytest.raises(jg.InputError, match="of shape"):
        jg.fit(y, model, fixed={"weights": WEIGHTS.T})


class Plain(jg.Volatility):
    """GARCH, which tells nothing of its persistence."""

    parameters = (jg.Parameter("omega", 0.05, lower=1e-6, unit=2),)

    def step(self, params, past):
        return params.omega + 0.08 * past.shock[0] ** 2 + 0.9 * past.variance[0]


@pytest.mark.parametrize("variance", [1e-4, 4.0, 1e4])
def test_a_simulation_starts_at_the_long_run_variance_though_no_formula_gives_it(variance):
    model, params = jg.Model(volatility=Plain()), {"mu": 0.0, "omega": 0.02 * variance}
    first = jg.simulate(model, params, 1, burn=0)["volatility"].iloc[0]
    assert first**2 == pytest.approx(variance, rel=0.01)
    own = jg.pure(model).simulate(params, 0, 3, burn=0)
    garch = jg.pure("garch").simulate(params | {"alpha": 0.08, "beta": 0.9}, 0, 3, burn=0)
    assert_allclose(own, garch, rtol=0.01)


def test_options_that_would_pass_unheeded_are_warned_of(dem):
    with pytest.warns(UserWarning, match="max_persistence limits nothing"):
        jg.fit(dem, jg.Model(volatility=Plain()), max_persistence=0.9)
    for option, value in {"zeros": "skip", "initial_variance": "backcast"}.items():
        with pytest.warns(UserWarning, match=f"{option}='{value}'"):
            jg.pure("garch").params_of(jg.fit(dem, **{option: value}))
