"""BEKK's spillover tests and intervals, and likelihood ratios between multivariate fits."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from common import LEVEL, Case, Outcome, Section
from fits import quietly
from portfolios import panels as dcc_panels
from simulate import BURN, Floats, Setting

import jaxgarch as jg

# Series 0 reaches series 1, and nothing comes back.
ONE_WAY = np.array([[0.28, 0.08], [0, 0.25]]), np.array([[0.94, -0.02], [0, 0.95]])
APART = np.diag([0.3, 0.22]), np.diag([0.93, 0.96])
WEAK, NONE = (0.15 * np.eye(2), 0.97 * np.eye(2)), (np.zeros((2, 2)),) * 2
PLACES = {"own": ((0, 0), (1, 1)), "cross": ((0, 1), (1, 0))}


def panels(setting: Setting, a: Floats, g: Floats) -> Floats:
    """Samples by days by series, with jointly normal or t errors."""
    rng, level, found = setting.rng, np.array([[1, 0.4], [0.4, 1]]), []
    intercept, h = level - a.T @ level @ a - g.T @ level @ g, np.tile(level, (setting.draws, 1, 1))
    for _ in range(setting.days + BURN):
        e = np.linalg.cholesky(h) @ rng.standard_normal((setting.draws, 2, 1))
        if setting.dof:
            e *= np.sqrt((setting.dof - 2) / rng.chisquare(setting.dof, (setting.draws, 1, 1)))
        found.append(e[:, :, 0])
        h = intercept + a.T @ e @ e.mT @ a + g.T @ h @ g
    return np.array(found[BURN:]).swapaxes(0, 1)


_FITS: dict[tuple, list[jg.BekkFit]] = {}  # the rows that are only shown use the same samples


def fitted(joint: str, setting: Setting) -> list[jg.BekkFit]:
    if joint == "t" and not setting.dof:
        return []
    if (key := (joint, setting.dof, setting.days, setting.draws)) not in _FITS:
        books = (jg.fit_bekk(panel, joint=joint) for panel in panels(setting, *ONE_WAY))
        _FITS[key] = [book for book in books if book.converged]
    return _FITS[key]


def spillovers(joint: str, setting: Setting) -> Iterator[Outcome]:
    for book in fitted(joint, setting):
        for kind in ("both", "shock", "volatility"):
            yield Outcome(f"no spillover: {kind}", book.spillover_test(1, 0, kind).pvalue <= LEVEL)
        bounds = book.conf_int()
        for name, truth in zip("AG", ONE_WAY, strict=True):
            for which, places in PLACES.items():
                for i, j in places:
                    low, high = bounds.loc[f"{name}[{i},{j}]"]
                    missed = not low <= truth[i, j] <= high
                    yield Outcome(f"interval of {name}, {which}", missed, book.message)


def shown(setting: Setting) -> Iterator[Outcome]:
    books = fitted("normal", setting)
    yield from (Outcome("not converged", i >= len(books)) for i in range(setting.draws))
    for book in books:
        yield Outcome("classical, both", book.spillover_test(1, 0, classical=True).pvalue <= LEVEL)
        yield Outcome("power, both", book.spillover_test(0, 1).pvalue <= LEVEL)


def faint(weights: tuple[Floats, Floats], setting: Setting) -> Iterator[Outcome]:
    if setting.days > 1000:
        return
    for panel in panels(replace(setting, draws=setting.draws // 2), *weights):
        if (book := jg.fit_bekk(panel)).converged:
            for pair in (0, 1), (1, 0):
                yield Outcome("no spillover: both", book.spillover_test(*pair).pvalue <= LEVEL)


def _ratios(small: jg.BekkFit | jg.MultivariateFit, **larger: object) -> Iterator[Outcome]:
    for name, large in larger.items():
        if small.converged and large.converged:
            yield Outcome(f"against {name}", jg.likelihood_ratio_test(small, large).pvalue <= LEVEL)


def bekk_ratios(setting: Setting) -> Iterator[Outcome]:
    for panel in panels(setting, *APART):
        fit = partial(jg.fit_bekk, panel, form="diagonal")
        var = fit(mean="var(1)")
        yield from _ratios(fit(), full=fit(form="full"), asymmetric=fit(asymmetric=True), var=var)
        if var.converged:
            yield Outcome("no spillover: mean", var.spillover_test(0, 1, "mean").pvalue <= LEVEL)


def dcc_ratios(moving: bool, setting: Setting) -> Iterator[Outcome]:
    for panel in dcc_panels(setting, 3, 0.04 * moving, 0.93):
        fit = partial(jg.fit_multivariate, panel)
        try:
            if moving:
                yield from _ratios(fit(), adcc=fit(correlation="adcc"), var=fit(mean="var(1)"))
            else:
                yield from _ratios(fit(correlation="ccc"), dcc=fit())
        except jg.InputError:  # a margin failed
            continue


_CAUTION = {f"interval of {name}, {which}": "too sure" for name in "AG" for which in PLACES}
SECTIONS = {
    "bekk": Section(
        "BEKK: spillover tests that reject, and intervals that miss",
        [
            Case("Fitted as normal", quietly(partial(spillovers, "normal")), admits=_CAUTION),
            Case("Fitted as t", quietly(partial(spillovers, "t")), admits=_CAUTION),
            Case("Weak clustering", quietly(partial(faint, WEAK))),
            Case("No clustering", quietly(partial(faint, NONE))),
            Case("Fitted as normal, only shown", quietly(shown), None),
        ],
        draws=150,
    ),
    "joint_ratios": Section(
        "Likelihood ratios between multivariate fits, fitted as normal",
        [
            Case("Diagonal BEKK", quietly(bekk_ratios)),
            Case("DCC", quietly(partial(dcc_ratios, True))),
            Case("CCC", quietly(partial(dcc_ratios, False))),
        ],
        draws=100,
    ),
}
