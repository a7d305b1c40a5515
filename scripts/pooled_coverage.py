"""How often the 95% intervals of fit_pooled cover the truth, on simulated, correlated panels.

    python scripts/pooled_coverage.py [--draws N] [--event DAYS] [case number ...]

docs/pooled.md holds the table.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxgarch as jg

BURN = 500


class Case(NamedTuple):
    model: str
    series: int
    correlation: float
    alpha: float
    gamma: float
    beta: float
    nu: float | None = 7.0
    days: int = 300
    ragged: bool = False


CASES = [
    Case("gjr-t", 20, 0.4, 0.04, 0.08, 0.89),
    Case("gjr-t", 100, 0.4, 0.04, 0.08, 0.89),
    Case("garch", 50, 0.3, 0.08, 0.0, 0.90, None),
    Case("garch", 50, 0.7, 0.10, 0.0, 0.80),
    Case("garch-t", 50, 0.1, 0.05, 0.0, 0.93, ragged=True),
    Case("garch-t", 8, 0.4, 0.10, 0.0, 0.85),
]


def panel(case: Case, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Returns from a plain loop, and each series' omega. Shocks share a factor and a scale."""
    shape = case.days + BURN, case.series
    z = case.correlation**0.5 * rng.standard_normal((shape[0], 1))
    z = z + (1 - case.correlation) ** 0.5 * rng.standard_normal(shape)
    if case.nu:
        z *= np.sqrt((case.nu - 2) / rng.chisquare(case.nu, (shape[0], 1)))
    h = rng.uniform(0.5, 4, case.series)
    omega, shocks = h * (1 - case.alpha - case.gamma / 2 - case.beta), np.empty(shape)
    for day, row in enumerate(z):
        e = shocks[day] = np.sqrt(h) * row
        h = omega + (case.alpha + case.gamma * (e < 0)) * e**2 + case.beta * h
    returns = 0.03 + shocks[BURN:]
    if case.ragged:  # each is listed up to half way through
        listed = rng.integers(case.days // 2, size=case.series)
        returns[np.arange(case.days)[:, None] < listed] = np.nan
    return pd.DataFrame(returns), omega


def row(case: Case, draws: int) -> str:
    rng = np.random.default_rng(CASES.index(case))
    truth = {"alpha[1]": case.alpha, "gamma[1]": case.gamma, "beta[1]": case.beta, "mu": 0.03}
    gaps, errors = [], []
    for _ in range(draws):
        returns, omega = panel(case, rng)
        fits = jg.fit_pooled(returns, case.model, seed=rng)
        sound = fits.converged
        gaps.append((fits.params - pd.DataFrame(truth | {"omega": omega}))[sound])
        errors.append(fits.std_err[sound])
    gap, error = pd.concat(gaps), pd.concat(errors)
    covered = (gap[error.columns].abs() < 1.96 * error).mean()
    names = ["alpha[1]", "gamma[1]", "beta[1]", "mu", "omega"]
    cells = [f"{100 * covered[name]:.1f}" if name in error else "" for name in names]
    law = f"t({case.nu:g})" if case.nu else "normal"
    size = f"{case.series} by {'150 to ' * case.ragged}{case.days:,}"
    truths = ", ".join(f"{value:g}" for value in case[3:6] if value)
    failed = f"{100 * (1 - len(gap) / draws / case.series):.1f}"
    facts = [case.model, size, f"{law}, {case.correlation}", truths]
    return "| " + " | ".join([*facts, *cells, f"{gap['beta[1]'].mean():+.4f}", failed]) + " |"


def rejections(case: Case, draws: int, days: int) -> str:
    """How often the 5% test finds a shared event of so many days, which has no effect."""
    rng, pvalues = np.random.default_rng(CASES.index(case)), []
    for _ in range(draws):
        returns = panel(case, rng)[0]
        event = pd.Series(rng.permutation(case.days) < days, name="event")
        fits = jg.fit_pooled(returns, case.model, x=event, shared=["alpha", "beta", "x"], seed=rng)
        pvalues += [fit.pvalues["x[event]"] for fit in fits.values() if fit.converged][:1]
    return f"{case}: {np.mean(np.less(pvalues, 0.05)):.1%} of {len(pvalues)}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the coverage of pooled intervals.")
    parser.add_argument("cases", nargs="*", type=int, default=range(len(CASES)))
    parser.add_argument("--draws", type=int, default=200, help="panels in each case")
    parser.add_argument("--event", type=int, help="print the size of an event's test instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jg.ConvergenceWarning)
    if arguments.event:
        for number in arguments.cases:
            print(rejections(CASES[number], arguments.draws, arguments.event), flush=True)
        return
    names = "model", "series by days", "shocks, correlation", "truth", "alpha", "gamma", "beta"
    names += "mu", "omega", "bias of beta", "failed"
    print("| " + " | ".join(names) + " |\n|" + "---|" * len(names))
    for number in arguments.cases:
        print(row(CASES[number], arguments.draws), flush=True)


if __name__ == "__main__":
    main()
