"""Value at risk and expected shortfall. A loss is positive, and p is the tail probability."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.scalars import plain
from jaxgarch.core.risk import cumulative, tail
from jaxgarch.distributions import Distribution
from jaxgarch.engine.jobs import job
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation.batch import solve_each, solve_many
from jaxgarch.estimation.problem import Observations, Settings
from jaxgarch.forecasting import doubts, extremes, ordered
from jaxgarch.forecasting.forecaster import Forecaster, Shocks
from jaxgarch.forecasting.law import regime_laws
from jaxgarch.models.model import law_alone, process_of
from jaxgarch.models.process import Mixture, Process
from jaxgarch.numerics.tails import QUANTILE_LEVELS
from jaxgarch.numerics.trees import take

METHODS = ("model", "two-step", "filtered", "historical", "evt", "spliced")
MEASURES = {"var": "value_at_risk", "es": "expected_shortfall"}
POSITIONS = ("long", "short")
_SIGNS = {"long": 1, "short": -1}
_REACHES = {"filtered": doubts.RESIDUALS, "evt": doubts.PARETO}
_UNSETTLED = 0.15  # the error of a simulated shortfall: thrice that of t(5) shocks in a backtest
_LEVELS = 4  # any few tails share the program for this many
Tails = Sequence[tuple[float, str]]  # each a probability and a position
Laws = Sequence[str | Distribution]


class Method(NamedTuple):
    """Where the shocks come from."""

    name: str = "model"
    tail: float = 0.1  # the share of the residuals in each tail
    laws: Laws = ("ghskewt", "pearson4")  # of the left and the right one

    @classmethod
    def of(cls, name: str, tail: float | None = None, laws: Laws | None = None) -> Method:
        if name not in METHODS:
            raise InputError(f"The risk method is one of {', '.join(METHODS)}, not {name!r}.")
        found = cls(name)
        if tail is not None:
            if name not in ("evt", "spliced"):
                raise InputError(f"tail is for the methods evt and spliced, not {name}.")
            tail = plain(tail)
            if not isinstance(tail, Real) or not 0 < tail < 0.5:
                raise InputError(f"tail is a share below 0.5, such as 0.1, not {tail!r}.")
            found = found._replace(tail=float(tail))
        if laws is not None:
            if name != "spliced" or not isinstance(laws, list | tuple) or len(laws) != 2:
                raise InputError("tails is for the method spliced: two laws, such as ('nig', 't').")
            found = found._replace(laws=[law_alone(law).distribution for law in laws])
        return found


MODEL = Method()


class Assessed(NamedTuple):
    risks: np.ndarray  # [origins, 2, tails]: value at risk and expected shortfall
    probabilities: np.ndarray  # of each outcome, if given; exact at least beyond a value at risk


def tails_of(levels: Sequence[float], position: str) -> Tails:
    """Each distinct level, for one position or for ``"both"``."""
    sides = POSITIONS if position == "both" else (position,)
    return [(p, side) for side in sides for p in dict.fromkeys(map(plain, levels))]


def column(measure: str, p: float, position: str) -> str:
    return f"{measure}_{position}_{p:g}"


def check_request(tails: Tails) -> None:
    for p, position in tails:
        if not isinstance(plain(p), Real) or not 0 < p <= 0.5:
            raise InputError(f"p is a tail probability up to 0.5, such as 0.01 for 99%, not {p!r}.")
        if position not in POSITIONS:
            raise InputError(f"position is 'long' or 'short', not {position!r}.")


class PastSums(NamedTuple):
    """The overlapping sums of ``horizon`` returns."""

    sums: np.ndarray
    horizon: int


def past_sums(returns: np.ndarray, horizon: int) -> PastSums:
    """For the historical method."""
    if len(returns) < 2 * horizon:
        raise InputError(f"{len(returns)} returns are too few for {horizon}-day historical risk.")
    return PastSums(np.convolve(returns, np.ones(horizon), "valid"), horizon)


def _rarest(tails: Tails) -> float:
    return min(p for p, _ in tails)


def check_past(past: PastSums, tails: Tails) -> None:
    doubts.PERIODS.check((len(past.sums) - 1) / past.horizon + 1, _rarest(tails))


def check_residuals(source: Forecaster, p: float, reach: doubts.Reach = doubts.RESIDUALS) -> None:
    """Of the fit that has the fewest. A day without trade is an outcome too."""
    idle = np.array([fit.idle for fit in source.fitted])
    reach.check((source.samples / (1 - idle)).min(), p)


def check_quantiles(
    source: Forecaster, levels: Sequence[float], paths: int, resampled: bool
) -> None:
    """Of simulated days, whose shocks are ``resampled`` residuals or those of the law."""
    p = min(min(level, 1 - level) for level in levels)
    with doubts.one_warning():
        doubts.PATHS.check(paths, p)
        if resampled:
            check_residuals(source, p)


def _check_paths(sums: np.ndarray, tails: Tails, risks: np.ndarray) -> None:
    """``sums`` are in order."""
    count, middle = len(sums), sums[len(sums) // 2]
    for (p, position), (value_at_risk, shortfall) in zip(tails, risks.T, strict=True):
        sign = _SIGNS[position]
        excesses = sign * sums[::sign][: int(p * count)] + value_at_risk
        error = np.linalg.norm(excesses) / (p * count)
        if not doubts.PATHS.covers(count, p):
            doubts.PATHS.check(count, _rarest(tails))
        elif error > _UNSETTLED * (shortfall + sign * middle):
            doubts.doubt(
                "shortfall",
                f"The simulated expected shortfall at p={p:g} rests on a few extreme paths, and "
                f"its own error is over {_UNSETTLED:.0%}; raise paths, or use value at risk.",
            )


def of_ordered(outcomes: np.ndarray, tails: Tails) -> np.ndarray:
    """``empirical`` of outcomes that are in order, with no check of their reach."""
    found = np.empty((2, len(tails)))
    for i, (p, position) in enumerate(tails):
        found[:, i] = ordered.losses(outcomes, p, _SIGNS[position])
    return found


def empirical(outcomes: np.ndarray | PastSums, tails: Tails, idle: float = 0.0) -> np.ndarray:
    """[2, tails]: the quantile of the losses, and the mean of the worst share p of them.

    The outcomes are of simulated paths, or of the past. It warns if they cannot reach a tail.
    """
    values = outcomes.sums if isinstance(outcomes, PastSums) else outcomes
    if np.isnan(values).any():
        return np.full((2, len(tails)), np.nan)
    values = np.sort(np.append(values, np.zeros(_idle_days(len(values), idle))))
    found = of_ordered(values, tails)
    with doubts.one_warning():
        if isinstance(outcomes, PastSums):
            check_past(outcomes, tails)
        else:
            _check_paths(values, tails, found)
    return found


def _idle_days(traded: int, idle: float) -> int:
    return round(traded * idle / (1 - idle))


def _exact(
    process: Process, source: Forecaster, theta: np.ndarray, today: Mixture, tails: Tails
) -> np.ndarray:
    p, short = (
        np.array([float(p) for p, _ in tails]),
        np.array([side == "short" for _, side in tails]),
    )
    levels = np.tile(np.where(short, 1 - p, p), (len(theta), 1))
    size = max(len(p), _LEVELS) if len(p) > 1 else 1
    work = replace(job(process, tail, 1, size), light=True)
    found = source.runner.map(work, theta, today, source.idle, levels[:, np.arange(size) % len(p)])
    quantile, integral = (each[:, : len(p)] for each in found)
    mean = ((1 - source.idle) * today.moments()[0])[:, None]
    losses = np.where(short, quantile, -quantile), np.where(short, mean - integral, -integral) / p
    undefined = 0 * today.variances.sum(1)[:, None, None]  # NaN, or 0 to clear a negative zero
    return np.stack(losses, 1) + undefined


def residual_laws(source: Forecaster, law: str | Distribution) -> tuple[Process, np.ndarray]:
    """The law fitted to each fit's residuals: rows of location, scale and shapes."""
    process = process_of(law_alone(law))
    residuals = [source.residuals(row) for row in range(len(source.fitted))]
    series = [Observations(z, np.zeros((len(z), 0))) for z in residuals]
    theta = np.full((len(series), len(process.layout)), np.nan)
    placement = Placement(source.runner.devices, source.runner.strategy)
    solve = solve_each if len(series) == 1 else partial(solve_many, placement=placement)
    for row, solution in solve(process, series, Settings()):
        if solution.converged:
            theta[row] = solution.theta
        elif len(series) == 1:
            raise InputError(f"The law could not be fitted to the residuals. {solution.message}")
    return process, theta


class Risks:
    """Of the sum over the horizon, from each origin. ``future`` holds its regressors."""

    def __init__(
        self, source: Forecaster, future: np.ndarray, method: Method, paths: int, seed: int
    ) -> None:
        self.source, self.future, self.method = source, future, method
        self.paths, self.seed = paths, seed
        self._sides: dict[str, list[extremes.Side | None]] = {}

    @cached_property
    def _second_step(self) -> tuple[Process, np.ndarray]:
        return residual_laws(self.source, self.source.process.law)

    def _side(self, position: str) -> list[extremes.Side | None]:
        """For each fit, its residuals' law as seen from that position's tail."""
        if position not in self._sides:
            source, sign, (name, share, laws) = self.source, _SIGNS[position], self.method
            residuals = [sign * source.residuals(row) for row in range(len(source.fitted))]
            if name == "evt":
                self._sides[position] = [*extremes.pareto_sides(residuals, share)]
            else:
                process, thetas = residual_laws(source, laws[POSITIONS.index(position)])
                self._sides[position] = [
                    extremes.Spliced(
                        z, share, regime_laws(process, theta)[0], theta[0], theta[1], sign
                    )
                    if np.isfinite(theta[0])
                    else None
                    for z, theta in zip(residuals, thetas, strict=True)
                ]
        return self._sides[position]

    def _shocks(self, row: int) -> Shocks | None:
        """None where a law could not be fitted."""
        if self.method.name == "filtered":
            return self.source.bootstrap(row)
        if self.method.name == "two-step":
            process, theta = self._second_step[0], self._second_step[1][row]
            if np.isnan(theta[0]):
                return None
            law = regime_laws(process, theta)[0]
            return lambda rng, size: theta[0] + theta[1] * law.sample(size, rng)
        left, right = (self._side(position)[row] for position in POSITIONS)
        if left is None or right is None:
            return None
        half = QUANTILE_LEVELS[QUANTILE_LEVELS < 0.5]
        table = np.append(left.quantile(half), -right.quantile(half)[::-1])
        return lambda rng, size: np.interp(rng.random(size), QUANTILE_LEVELS, table)

    def _simulated(self, tails: Tails, outcomes: np.ndarray | None) -> Assessed:
        source, own_law = self.source, self.method.name == "model"
        found = np.full((len(source.rows), 2, len(tails)), np.nan)
        shares = np.zeros(len(found))
        for row, own in enumerate(source.origins):
            shocks = None if own_law else self._shocks(row)
            for i in own.tolist() if own_law or shocks else ():
                sums = source.totals(i, self.future[i], self.paths, self.seed, shocks)
                found[i] = empirical(sums, tails)
                if outcomes is not None:
                    shares[i] = (sums < outcomes[i]).mean()
        return Assessed(found, shares)

    def _filtered(self, tails: Tails, outcomes: np.ndarray | None) -> Assessed:
        """One day's. All of a fit's origins share its residuals, which are sorted once."""
        source, (means, variances) = self.source, self._moments
        found, shares = np.empty((len(means), 2, len(tails))), np.full(len(means), np.nan)
        for row, own in enumerate(source.origins):
            z, idle = np.sort(source.residuals(row)), source.fitted[row].idle
            mean, deviation = means[own], variances[own] ** 0.5 + 0 * z[-1]  # a NaN sorts last
            for i, (p, position) in enumerate(tails):
                sign, zeros = _SIGNS[position], _idle_days(len(z), idle)
                losses = ordered.scaled_losses(sign * z[::sign], sign * mean, deviation, zeros, p)
                found[own, 0, i], found[own, 1, i] = losses
            if outcomes is not None:
                below = z.searchsorted((outcomes[own] - mean) / deviation) / len(z)
                shares[own] = (1 - idle) * below + idle * (outcomes[own] > 0)
        return Assessed(found, shares)

    @cached_property
    def _today(self) -> Mixture:
        return take(self.source.outlook(self.future).days, np.s_[:, 0])

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self._today.moments()

    def _parametric(self) -> tuple[Process, np.ndarray, Mixture]:
        source = self.source
        if self.method.name == "model":
            return source.process, source.cases.theta[source.rows], self._today
        (mean, variance), theta = self._moments, self._second_step[1][source.rows]
        moments = (
            np.ones_like(mean),
            mean + theta[:, 0] * variance**0.5,
            variance * theta[:, 1] ** 2,
        )
        return self._second_step[0], theta, Mixture(*(moment[:, None] for moment in moments))

    def _tailored(self, tails: Tails, outcomes: np.ndarray | None) -> Assessed:
        (means, variances), rows = self._moments, self.source.rows
        levels = np.array([float(p) for p, _ in tails])
        found, shares = np.full((len(rows), 2, len(tails)), np.nan), np.full(len(rows), 0.5)
        for position in dict.fromkeys(side for _, side in tails):
            which, sign = np.flatnonzero([side == position for _, side in tails]), _SIGNS[position]
            for side, own in zip(self._side(position), self.source.origins, strict=True):
                if side is None:
                    continue
                mean, deviation = sign * means[own], variances[own] ** 0.5
                idle = self.source.idle[own[0]]
                losses = extremes.losses(side, mean, deviation, idle, levels[which])
                found[own[:, None, None], [[0], [1]], which] = losses
                if outcomes is None:
                    continue
                if (hit := -sign * outcomes[own] > losses[:, 0].min(1)).any():
                    gains = sign * outcomes[own[hit]]
                    level = extremes.probability(side, (gains - mean[hit]) / deviation[hit])
                    level += idle * ((gains > 0) - level)
                    shares[own[hit]] = level if sign > 0 else 1 - level
        return Assessed(found, shares)

    def assess(self, tails: Tails, outcomes: np.ndarray | None = None) -> Assessed:
        """With the ``outcomes`` that followed, also the probability of one as low as each."""
        name = self.method.name
        with doubts.one_warning():
            if name in _REACHES:
                check_residuals(self.source, _rarest(tails), _REACHES[name])
            if self.future.shape[1] > 1:
                return self._simulated(tails, outcomes)
            if name == "filtered":
                return self._filtered(tails, outcomes)
            if name in ("evt", "spliced"):
                return self._tailored(tails, outcomes)
            return self._of_law(tails, outcomes)

    def _of_law(self, tails: Tails, outcomes: np.ndarray | None) -> Assessed:
        source, shares = self.source, np.full(len(self.source.rows), np.nan)
        process, theta, today = self._parametric()
        if outcomes is not None:
            work = replace(job(process, cumulative, 1), light=True)
            shares = np.asarray(source.runner.map(work, theta, today, outcomes[:, None])[0])[:, 0]
            shares = np.clip(shares + source.idle * ((outcomes > 0) - shares), 0, 1)
        return Assessed(_exact(process, source, theta, today, tails), shares)


def model_risk(
    source: Forecaster, future: np.ndarray, tails: Tails, method: Method, paths: int, seed: int
) -> np.ndarray:
    """[origins, 2, tails]: value at risk and expected shortfall of the sum over the horizon."""
    return Risks(source, future, method, paths, seed).assess(tails).risks
