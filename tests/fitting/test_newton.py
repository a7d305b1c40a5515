"""Newton's descent and the derivatives that it runs on, against plain loops and known answers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxgarch as jg
from jaxgarch.numerics import lanes
from jaxgarch.numerics.gamma import log_gamma
from jaxgarch.numerics.newton import Local, Terms, minimize


@pytest.mark.parametrize("xp", [np, jnp])
def test_it_meets_bounds_and_constraints_inside_a_program_and_outside(xp):
    def rosenbrock(x):
        gap = x[1] - x[0] ** 2
        gradient = xp.stack([2 * (x[0] - 1) - 400 * x[0] * gap, 200 * gap, 2 * (x[2] - 3)])
        bend = 2 - 400 * gap + 800 * x[0] ** 2
        hessian = xp.array([[bend, -400 * x[0], 0], [-400 * x[0], 200, 0], [0, 0, 2]])
        roots = xp.array([[1, 0, 0], [-20 * x[0], 10, 0], [0, 0, 1]])
        value = (1 - x[0]) ** 2 + 100 * gap**2 + (x[2] - 3) ** 2
        slack = xp.array([1 - x[2] ** 2]), xp.array([[0, 0, -2 * x[2]]])
        return Local(value, gradient, hessian, 2 * roots.T @ roots, *slack), value

    box = np.full(3, -2.0), np.array([0.5, 2.0, 2.0])
    with jax.enable_x64(), np.errstate(all="ignore"):
        terms = Terms(xp.ones(3), *map(xp.array, (80, 1e-12, False)), xp.full(3, np.nan))
        state = minimize(rosenbrock, xp.array([-1.2, 1.0, 0.0]), box, terms)
        assert state.used < 80 and state.kept == state.line.value
    assert_allclose(state.line.x, [0.5, 0.25, 1], atol=1e-6)


@pytest.mark.parametrize("back", [False, True])
def test_stretches_side_by_side_give_a_plain_loop_s_states(back):
    rng = np.random.default_rng(0)
    slopes, pushes, first = rng.uniform(-0.6, 0.6, (96, 2, 2)), rng.normal(size=(96, 2)), [1.0, -2]
    state, expected = np.array(first), np.empty((96, 2))
    for day in range(96)[:: -1 if back else 1]:
        expected[day], state = state, slopes[day] @ state + pushes[day]
    with jax.enable_x64():
        rows = [[lanes.dealt(slopes[:, i, j]) for j in range(2)] for i in range(2)]
        each = [[lanes.dealt(push) for push in pushes.T]]
        last, [states] = lanes.carried(jnp.array([first]), rows, each, back)
    assert_allclose(last[0], state)
    assert_allclose(np.stack(states, -1), lanes.dealt(expected))


def log_variances(returns, omega, alpha, gamma, beta, first):
    levels = [first]
    for value in returns[:-1]:
        z = value * np.exp(-levels[-1] / 2)
        levels.append(omega + alpha * (abs(z) - np.sqrt(2 / np.pi)) + gamma * z + beta * levels[-1])
    return np.array(levels)


@pytest.mark.parametrize("days", [48, 2688])
@pytest.mark.parametrize("crash", [0, -12])
@pytest.mark.parametrize("theta", [(0, 0.15, -0.08, 0.97), (0, 0.02, 0, 1), (0.1, 0.8, 0, 0)])
def test_shooting_gives_a_plain_loop_s_states(theta, crash, days):
    returns = np.random.default_rng(0).standard_t(5, days)
    returns[days // 3] = crash
    omega, alpha, gamma, beta = theta

    def step(level, value):
        z = value * jnp.exp(-level / 2)
        return omega + alpha * (jnp.abs(z) - np.sqrt(2 / np.pi)) + gamma * z + beta * level

    with jax.enable_x64():
        levels, found = lanes.shot(step, jnp.array(0.5), lanes.dealt(returns))
    assert found
    assert_allclose(levels, lanes.dealt(log_variances(returns, *theta, 0.5)), rtol=0, atol=1e-12)


def test_shooting_says_when_errors_grow():
    with jax.enable_x64():
        found = lanes.shot(lambda s, r: r * s * (1 - s), jnp.array(0.3), jnp.full((42, 64), 4.0))[1]
    assert not found


@pytest.mark.parametrize("theta", [(0.02, 0.15, -0.08, 0.97), (0.0, -0.02, -0.02, 0.999)])
def test_a_batch_s_egarch_likelihood_is_a_plain_loop_s_even_where_shooting_fails(theta):
    """In the second case errors in the state grow, so the stretches do not settle."""
    returns = np.random.default_rng(1).standard_normal(2500)
    returns[1260:1300] *= 3
    returns[:1200] *= 0.3
    fixed = dict(zip(("omega", "alpha[1]", "gamma[1]", "beta[1]"), theta, strict=True))
    [fit] = jg.fit_many({"a": returns}, "zero-egarch", fixed=fixed).values()
    levels = log_variances(returns, *theta, np.log(fit.conditional_volatility.iloc[0] ** 2))
    expected = -(np.log(2 * np.pi) + levels + returns**2 * np.exp(-levels)).sum() / 2
    assert fit.loglikelihood == pytest.approx(expected, rel=1e-11)


def test_the_log_gamma_function_s_derivatives():
    x, function = np.array([1e-3, 0.5, 1.0, 3.7, 250.0]), log_gamma
    with jax.enable_x64():
        for order in range(3):
            function = jax.grad(function)
            assert_allclose(jax.vmap(function)(x), special.polygamma(order, x), rtol=1e-12)


# Found by release 0.2.0's BFGS from every corner. Long steps, or too few starts, pass over each.
HIDDEN = [
    ("garch-t", "AMD", 6895, 7145, -628.32160),
    ("garch-t", "AAPL", 2520, 2770, -745.24727),
    ("gjr-t", "UNH", 1655, 2655, -2376.34153),
    ("gjr-t", "PEP", 5219, 5339, -136.61681),
    ("gjr-t", "MSFT", 973, 1093, -229.54278),
    ("gjr-ged", "MRK", 3625, 3745, -216.01399),
    ("gjr-ged", "RRC", 1267, 3767, -6342.22968),
    ("ngarch-t", "CVX", 123, 373, -408.15000),
]


@pytest.mark.parametrize(("model", "name", "first", "last", "maximum"), HIDDEN)
def test_a_flat_likelihood_keeps_its_small_maxima(model, name, first, last, maximum):
    from skfolio.datasets import load_sp500_dataset

    returns = 100 * np.diff(np.log(load_sp500_dataset()[name].to_numpy()))[first:last]
    assert jg.fit(returns, model).loglikelihood > maximum - 1e-4


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [("WMT", "2012-12-11", "2018-11-23"), ("MSFT", "2011-06-06", "2017-05-19")],
)
def test_under_too_light_a_law_a_sharp_maximum_may_not_be_the_highest(name, first, last):
    from arch import arch_model
    from skfolio.datasets import load_sp500_dataset

    y = (100 * np.log(load_sp500_dataset()[name]).diff())[first:last]
    theirs = arch_model(y).fit(disp="off")
    fit = jg.fit(y, "garch", initial_variance="backcast")
    assert theirs.params["beta[1]"] < 0.7  # a lower maximum lies above 0.97
    assert fit.loglikelihood > theirs.loglikelihood - 1e-4


def test_it_runs_down_a_ridge_beside_a_bound_across_which_it_is_not_convex():
    hessian, slope = np.array([[2e-4, 0.5], [0.5, 1.0]]), np.array([-1e-4, 5.0])

    def saddle(x):
        value, gradient = slope @ x + x @ hessian @ x / 2, slope + hessian @ x
        return Local(value, gradient, hessian, np.eye(2), np.zeros(0), np.zeros((0, 2))), value

    terms = Terms(np.ones(2), *map(np.array, (8, 1e-12, True)), np.full(2, np.nan))
    with np.errstate(all="ignore"):
        found = minimize(saddle, np.zeros(2), (np.array([-1.0, 0.0]), np.ones(2)), terms)
    assert_allclose(found.line.x, [0.5, 0], atol=1e-4)
