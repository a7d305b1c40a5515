"""Derived figures, profile and bootstrap intervals, Wald tests, fitted tests, and selection."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from common import LEVEL, Case, Outcome, Section, outcomes
from fits import EDGE, USUAL, coverage, egarch, fitted, quietly, returns, true_model, truth
from scipy import stats
from simulate import Floats, Setting, garch

import jaxgarch as jg
from jaxgarch.results.estimates import record_of
from jaxgarch.results.intervals import by_profile

INDEX = (0.03, 0.89, 0.12)  # GJR's alpha, beta and gamma on a stock index
NEAR = (0.01, 0.9, 0.12)
FITTED = ("anderson_darling", "weighted_ljung_box", "weighted_li_mak", "nyblom")
MEAN = {"mu": 0.0}
P, HORIZON, PATHS = 0.01, 10, 100_000
CALM = {"mu": 0.0, "omega": 0.01, "alpha[1]": 0.03, "beta[1]": 0.93}
ROUGH = {"mu": 0.0, "omega": 0.25, "alpha[1]": 0.1, "beta[1]": 0.8}
REGIMES = {f"{k}_{i}": v for i, own in enumerate((CALM, ROUGH), 1) for k, v in own.items()}
REGIMES |= {"p[1,2]": 0.01, "p[2,1]": 0.02}


def name_of(point: tuple[float, ...], setting: Setting) -> str:
    return ("gjr" if len(point) == 3 else "garch") + "-t" * bool(setting.dof)


def misses(table, true: Mapping[str, float]) -> Iterator[Outcome]:
    """A figure without an interval is not counted."""
    for name, value in true.items():
        low, high = table.loc[name, ["lower", "upper"]]
        if not np.isnan(low):
            yield Outcome(name, not low <= value <= high)


def derived(point: tuple[float, ...], setting: Setting, **options: object) -> Iterator[Outcome]:
    if setting.days < 1000:
        return
    y, volatility = garch(replace(setting, days=setting.days + 1), *point)
    fits = jg.fit_many(y[:, :-1].T, name_of(point, setting), **options)
    table, law = fits.derived(P, alpha=LEVEL), setting.law
    persistence, quantile = sum(point[:2]) + sum(point[2:]) / 2, law.ppf(P)
    tail = law.expect(ub=quantile) / P
    for i, sigma in enumerate(volatility[:, -1]):
        true = {"persistence": persistence, "half_life": np.log(0.5) / np.log(persistence)}
        true |= {"long_run_volatility": 1.0, "forecast_volatility": sigma}
        true |= {"value_at_risk": -sigma * quantile, "expected_shortfall": -sigma * tail}
        yield from misses(table.loc[i], true)


def at_truth(
    model: str, true: dict[str, float], horizon: int, setting: Setting
) -> Iterator[Outcome]:
    """Against the same figures at the true parameters, where they have no closed form."""
    if setting.days < 1000 or (setting.dof and "haas" in model):
        return
    model, true = (f"{model}-t", true | {"nu": setting.dof}) if setting.dof else (model, true)
    drawn = jg.simulate(model, true, setting.days, paths=setting.draws // 2, seed=setting.rng)
    y = drawn["returns"].to_numpy().reshape(-1, setting.days)
    for fit, known in zip(fitted(y, model), fitted(y, model, fixed=true), strict=True):
        if fit.converged:
            figures = {
                "forecast_volatility": known.forecast(horizon)["residual_variance"].iloc[-1] ** 0.5,
                "value_at_risk": known.value_at_risk(P, horizon),
                "expected_shortfall": known.expected_shortfall(P, horizon),
            }
            yield from misses(fit.derived(P, horizon, LEVEL), figures)


def profiles(
    point: tuple[float, ...], labels: list[str], setting: Setting, model: str = ""
) -> Iterator[Outcome]:
    if setting.days >= 1000:
        true, quantile = truth(*point), stats.norm.isf(LEVEL / 2)
        for fit in fitted(returns(*point)(setting), model or name_of(point, setting)):
            if fit.converged:
                found = by_profile(record_of(fit), quantile, labels)
                yield from misses(found, {label: true[label] for label in labels})


def bootstraps(point: tuple[float, ...], setting: Setting) -> Iterator[Outcome]:
    if setting.days == 1000:
        for fit in fitted(returns(*point)(setting)[: setting.draws // 2], name_of(point, setting)):
            if fit.converged:
                yield from misses(fit.conf_int(LEVEL, "bootstrap", draws=199), truth(*point))


def integrated(model: str, source, true: dict[str, float], setting: Setting) -> Iterator[Outcome]:
    """The bootstrap of a model whose variance has no level to return to."""
    if setting.days == 1000:
        for fit in fitted(source(setting)[: setting.draws // 2], model):
            if fit.converged:
                yield from misses(fit.conf_int(LEVEL, "bootstrap", draws=199), true)


def wald(
    model: str, hypotheses: list[str], setting: Setting, **options: object
) -> Iterator[Outcome]:
    for fit in fitted(returns()(setting), model, **options):
        for text in hypotheses if fit.converged else ():
            found = fit.wald_test(text)
            yield Outcome(text, found.pvalue <= LEVEL, found.note)


def tested(y: Floats, model: str, *rows: str, **options: object) -> Iterator[Outcome]:
    for fit in fitted(y, model, **options):
        if fit.converged:
            yield from outcomes(fit.diagnostics().tests, *rows)


def broken(setting: Setting) -> Iterator[Outcome]:
    """Beta falls from 0.9 to 0.7 halfway, and the variance by half."""
    half = replace(setting, days=setting.days // 2)
    y = np.hstack([returns()(half), returns(0.08, 0.7)(half) * 0.5**0.5])
    return tested(y, true_model(setting), "nyblom")


def skewed(setting: Setting) -> Iterator[Outcome]:
    """Hansen's skew-t with lambda -0.15, fitted as a t."""
    true = truth() | {"eta": setting.dof or 30, "lambda": -0.15}
    drawn = jg.simulate("garch-skewt", true, setting.days, paths=setting.draws, seed=setting.rng)
    return tested(drawn["returns"].to_numpy().reshape(-1, setting.days), "garch-t", FITTED[0])


def autoregressive(setting: Setting, rho: float) -> Floats:
    y = returns()(setting)
    for day in range(1, setting.days):
        y[:, day] += rho * y[:, day - 1]
    return y


def selected(source, volatility: str, setting: Setting, law: str = "") -> Iterator[Outcome]:
    if setting.days == 2500 and (setting.dof or not law):
        true = f"{volatility}-{law or ('t' if setting.dof else 'normal')}"
        for y in source(setting):
            yield Outcome("another model", not str(jg.select(y).best.model).endswith(true))


def under(law: str, **shapes: float) -> Case:
    def source(setting: Setting) -> Floats:
        true = truth(*INDEX) | shapes
        drawn = jg.simulate(f"gjr-{law}", true, setting.days, paths=setting.draws, seed=setting.rng)
        return drawn["returns"].to_numpy().reshape(-1, setting.days)

    label = f"gjr-{law}: {', '.join(f'{name} {value}' for name, value in shapes.items())}"
    return Case(label, partial(selected, source, "gjr", law=law), None)


HYPOTHESES = ["mu = 0", "alpha[1] + beta[1] = 0.98", "alpha[1] = 0.08, mu = 0"]
JOINT = ["alpha[1] = 0.08, beta[1] = 0.9", "alpha[1] + beta[1] = 0.98, mu = 0"]
OWNED = dict.fromkeys(JOINT, "too often")
SECTIONS = {
    "derived": Section(
        "95% intervals of derived figures: how often they miss",
        [
            Case("GARCH", partial(derived, USUAL)),
            Case("GJR", partial(derived, INDEX)),
            Case("GJR, alpha 0", partial(derived, EDGE)),
            Case("GARCH, two-step", partial(derived, USUAL, method="two-step")),
        ],
        draws=1000,
    ),
    "simulated": Section(
        "The same for figures that are simulated, and for regimes",
        [
            Case("GJR, 10 days", partial(at_truth, "gjr", truth(*INDEX), HORIZON)),
            Case("Haas's regimes", partial(at_truth, "haas-garch", REGIMES, 1)),
        ],
        draws=300,
    ),
    "other_intervals": Section(
        "95% profile, bootstrap and HAC intervals: how often they miss",
        [
            Case(
                "Profile: GJR, alpha 0", quietly(partial(profiles, EDGE, ["alpha[1]", "beta[1]"]))
            ),
            Case("Profile: GJR, alpha 0.01", quietly(partial(profiles, NEAR, ["alpha[1]"]))),
            Case(
                "Profile: GARCH, fitted as normal",
                quietly(partial(profiles, USUAL, ["omega", "alpha[1]"], model="garch")),
            ),
            Case("Bootstrap: GARCH", quietly(partial(bootstraps, USUAL))),
            Case("Bootstrap: GJR, alpha 0", quietly(partial(bootstraps, EDGE))),
            Case("Bootstrap: EWMA on GARCH", quietly(partial(integrated, "ewma", returns(), MEAN))),
            coverage("HAC: garch", returns(), "garch", truth(), covariance="hac"),
            coverage(
                "HAC: AR(1) 0.2 left out",
                partial(autoregressive, rho=0.2),
                "garch",
                {"mu": 0.0},
                covariance="hac",
            ),
        ],
        draws=400,
    ),
    "wald": Section(
        "Wald tests",
        [
            Case("Wald: garch-t", partial(wald, "garch-t", HYPOTHESES)),
            Case("Wald: garch", partial(wald, "garch", JOINT), admits=OWNED),
            Case("Wald: gjr", partial(wald, "gjr", ["gamma[1] = 0"])),
            Case("Power: garch", partial(wald, "garch", ["alpha[1] = 0.2, mu = 0"]), None),
        ],
        draws=400,
    ),
    "fitted_tests": Section(
        "Tests that allow for estimation",
        [
            Case("GJR, alpha 0", lambda s: tested(returns(*EDGE)(s), name_of(EDGE, s), *FITTED)),
            Case(
                "AR(1) 0.5, two-step",
                lambda s: tested(
                    autoregressive(s, 0.5), "ar(1)-garch-t", *FITTED, method="two-step"
                ),
            ),
            Case("Fitted as normal", lambda s: tested(returns()(s), "garch", *FITTED[1:])),
            Case("Power: a break", broken, None),
            Case(
                "Fitted as normal: size, then power",
                lambda s: tested(returns()(s), "garch", FITTED[0]),
                None,
            ),
            Case("Power: a skewed law", skewed, None),
            Case(
                "Power: AR(1) 0.1",
                lambda s: tested(autoregressive(s, 0.1), true_model(s), FITTED[1]),
                None,
            ),
            Case(
                "Power: fitted as ARCH", lambda s: tested(returns()(s), "arch-t", FITTED[2]), None
            ),
        ],
        draws=400,
    ),
    "select": Section(
        "How often select misses the true volatility model or law",
        [
            Case("GARCH", partial(selected, returns(), "garch"), None),
            Case("GJR", partial(selected, returns(*INDEX), "gjr"), None),
            Case("EGARCH", partial(selected, egarch, "egarch"), None),
            under("ged", nu=1.4),
            under("skewt", eta=7, **{"lambda": -0.12}),
        ],
        draws=100,
    ),
}
