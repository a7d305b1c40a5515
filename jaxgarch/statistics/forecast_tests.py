"""Whether the differences between forecasts' losses are real."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from jaxgarch.common.errors import InputError
from jaxgarch.common.scalars import plain
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.statistics.hypothesis import (
    Floats,
    TestResult,
    as_floats,
    check_count,
    complete,
    in_time,
    oldest_first,
    undefined,
)
from jaxgarch.statistics.long_run import long_run_variance

_ROUNDING = 1e-12  # losses this close, relative to their size, are the same
_MIN_DAYS = 10
_DRAWS_BEYOND = 10  # the fewest resamples in the tail that decides a set
_MOST_CELLS = 25 * 10**6  # of models by draws, or by models: a few such arrays make a gigabyte


def diebold_mariano(
    loss_a: ArrayLike,
    loss_b: ArrayLike,
    *,
    horizon: int = 1,
    alternative: str = "two-sided",
    weights: str = "auto",
) -> TestResult:
    """Equal expected loss (Diebold and Mariano, 1995; Harvey, Leybourne and Newbold, 1997).

    A negative statistic favours `loss_a`. `alternative` is "two-sided", "less" (a is better) or
    "greater". Days where either loss is missing are left out.

    With "auto" `weights` the variance allows for persistent losses, and for their overlap over
    `horizon` days. The classical "uniform" and "bartlett" sum `horizon - 1` autocovariances, and
    reject too often if the dependence lasts longer.
    """
    name = "diebold_mariano"
    check_count("horizon", horizon, 1)
    if alternative not in ("two-sided", "less", "greater"):
        raise InputError(
            f'alternative must be "two-sided", "less" or "greater", not {alternative!r}.'
        )
    if weights not in ("auto", "uniform", "bartlett"):
        raise InputError(f'weights must be "auto", "uniform" or "bartlett", not {weights!r}.')
    a, b = complete(loss_a=loss_a, loss_b=loss_b)
    if (n := a.size) <= horizon:
        return undefined(name, f"needs more than {horizon} days, not {n}")
    difference, rounding = a - b, _ROUNDING * np.abs(a).mean()
    if np.abs(difference).max() <= rounding:
        return TestResult(name, 0.0, 1.0, "the losses are identical")
    if np.ptp(difference) <= rounding:
        return undefined(name, "the losses differ by a constant, which has no variance")

    if weights == "auto":
        variance, dof = map(float, long_run_variance(difference, horizon))
        note = (
            f"{dof:.0f} degrees of freedom; may reject too often if rare days decide the "
            f"advantage, or if it drifts over more than {n / dof:.0f} days"
        )
    else:
        variance, note = _truncated_variance(difference, horizon, weights)
        dof = n - 1
    statistic = difference.mean() * np.sqrt(n / variance)
    below, above = special.stdtr(dof, [statistic, -statistic])
    pvalue = {"two-sided": 2 * min(below, above), "less": below, "greater": above}[alternative]
    return TestResult(name, statistic, pvalue, note)


def _truncated_variance(x: Floats, horizon: int, weights: str) -> tuple[float, str]:
    """The sum of autocovariances with Harvey, Leybourne and Newbold's correction, and a note."""
    n, d = x.size, x - x.mean()
    terms = np.array([(2 if k else 1) * (d[k:] @ d[: n - k]) for k in range(horizon)]) / n
    variance, note = terms.sum(), ""
    if weights == "uniform" and variance <= 0:
        weights, note = "bartlett", "Bartlett weights, as uniform ones give no positive variance"
    if weights == "bartlett":
        variance = terms @ (1 - np.arange(horizon) / horizon)
    effective_days = n + 1 - 2 * horizon + horizon * (horizon - 1) / n
    return variance * n / effective_days, note


def model_confidence_set(
    losses: pd.DataFrame,
    *,
    level: float = 0.9,
    seed: Seed = 0,
    draws: int = 1000,
    block_size: int | None = None,
    classical: bool = False,
) -> pd.DataFrame:
    """The models that include the best with probability `level` (Hansen, Lunde and Nason, 2011).

    `losses` has a row per day and a column per model; days with a missing loss are left out. The
    result has a row per model, in the same order, with `pvalue` and `included`. The range
    statistic is resampled `draws` times in circular blocks, by default of sqrt(days). `seed` is
    anything that `numpy.random.default_rng` takes. If `draws` are too few for the `level`, more are
    taken; `attrs["note"]` says so, and counts the days left out.

    The `classical` bootstrap takes its variances as known, and drops good models too often when
    samples are short or losses persist. By default no gap between two models counts for more than
    `diebold_mariano` finds it to.
    """
    level = plain(level)
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")
    rng = as_generator(seed)
    check_count("draws", draws, 1)
    frame = _as_frame(losses)
    x, notes = _complete_days(frame)
    n, models = x.shape
    if draws < (needed := math.ceil(round(_DRAWS_BEYOND / (1 - level), 6))):
        notes.append(f"A level of {level:g} needs {needed:,} draws, which were taken.")
        draws = needed
    if draws > (most := _MOST_CELLS // models):
        raise InputError(
            f"{draws:,} draws of {models} models would take gigabytes. Ask for at most {most:,} "
            f"draws, and a level that leaves {_DRAWS_BEYOND} of them beyond it."
        )
    block_size = int(np.sqrt(n)) if block_size is None else block_size
    check_count("block_size", block_size, 1)
    if block_size > n // 2:
        raise InputError(f"block_size must be at most half of the {n} days, not {block_size}.")

    means = x.mean(axis=0)
    errors = _resampled_means(x - means, block_size, draws, rng)
    spread = np.array([np.sqrt(np.mean((errors - e) ** 2, axis=1)) for e in errors])
    gaps = means[:, None] - means
    # Copies of a model must tie: their gap and its spread are both 0, or rounding noise.
    size = np.abs(x).mean(axis=0)
    rounding = _ROUNDING * np.maximum.outer(size, size) + np.finfo(float).tiny
    spread = np.maximum(spread, rounding)
    ratios = np.where(np.abs(gaps) > rounding, gaps / spread, 0.0)
    if not classical:
        # The largest of many scores picks out the variance that is most too low, above all in a
        # short sample. This takes 10% off the scores of 5 models on 250 days, and 5% on 1,000.
        distinct = np.sum(~np.tril(ratios == 0, -1).any(axis=1))
        limits = distinct ** (-1 / np.sqrt(n)) * _normal_scores(x, rounding)
        ratios = np.sign(ratios) * np.minimum(np.abs(ratios), limits)

    order, statistics = [], []
    left = list(range(models))
    while left:
        worst = ratios[np.ix_(left, left)].max(axis=1)
        statistics.append(worst.max())
        order.append(left.pop(int(worst.argmax())))
    # The sets are nested, so going from the smallest up visits each pair of models only once.
    steps, largest = np.empty(models), np.zeros(draws)
    for step in reversed(range(models)):
        model, kept = order[step], order[step:]
        ranges = np.abs(errors[kept] - errors[model]) / spread[model, kept, None]
        largest = np.maximum(largest, ranges.max(axis=0))
        steps[step] = np.mean(largest >= statistics[step])
    pvalues = np.empty(models)
    pvalues[order] = np.maximum.accumulate(steps)
    included = pvalues >= round(1 - level, 12)  # 1 - 0.95 is a little above 0.05
    table = pd.DataFrame({"pvalue": pvalues, "included": included}, index=frame.columns)
    table.attrs["note"] = " ".join(notes)
    return table


def _normal_scores(x: Floats, rounding: Floats) -> Floats:
    """For each pair of columns, the normal deviate as rare as their Diebold-Mariano statistic."""
    n, models = x.shape
    scores = np.zeros((models, models))
    for model in range(1, models):
        differences = x.T[:model] - x.T[model]
        # Far in the tail, where the largest of many scores lies, a small shortfall counts.
        variance, dof = long_run_variance(differences, share=1.0)
        error = np.maximum(np.sqrt(variance / n), rounding[model, :model])
        tail = special.stdtr(dof, -np.abs(differences.mean(axis=1)) / error)
        scores[model, :model] = -special.ndtri(tail)
    return scores + scores.T


def _as_frame(losses: pd.DataFrame | Mapping[object, ArrayLike]) -> pd.DataFrame:
    if isinstance(losses, Mapping) and all(isinstance(s, pd.Series) for s in losses.values()):
        # pandas would join them by instant, which parts the same day in two zones.
        named = {f"The loss of {name!r}": loss for name, loss in losses.items()}
        losses = dict(zip(losses, in_time(**named) if named else (), strict=True))
    frame = pd.DataFrame(losses)
    if frame.empty:
        raise InputError("losses is empty. Pass a row per day and a column per model.")
    if frame.shape[1] ** 2 > _MOST_CELLS:
        raise InputError(
            f"losses has {frame.shape[1]:,} columns, too many models to compare in pairs. "
            "Pass a row per day and a column per model."
        )
    return frame


def _complete_days(frame: pd.DataFrame) -> tuple[Floats, list[str]]:
    """The days on which every model has a loss, oldest first, and a note on any others."""
    x = np.column_stack([as_floats(f"The loss of {name!r}", loss) for name, loss in frame.items()])
    missing = np.isnan(x)
    if failed := list(frame.columns[missing.all(axis=0)]):
        raise InputError(f"Every loss of {failed} is missing. Leave those models out.")
    x = x[oldest_first(frame)]
    x = x[~np.isnan(x).any(axis=1)]
    if len(x) < _MIN_DAYS:
        raise InputError(f"Only {len(x)} days have a loss for every model; {_MIN_DAYS} are needed.")
    lost, worst = np.sum(~missing.all(axis=1)) - len(x), frame.columns[missing.sum(axis=0).argmax()]
    note = f"{lost:,} days that lack some model's loss are left out; {worst!r} lacks the most."
    return x, [note] if lost else []


def _resampled_means(x: Floats, block_size: int, draws: int, rng: np.random.Generator) -> Floats:
    """Column means of circular block resamples, as (columns, draws).

    A block's sum is a difference of running totals, so no resample is ever built.
    """
    n = len(x)
    totals = np.cumsum(np.vstack([x[-1:], x, x[:block_size]]), axis=0)
    blocks = totals[block_size : block_size + n] - totals[:n]
    whole, rest = divmod(n, block_size)
    starts = rng.integers(n, size=draws)
    sums = totals[starts + rest] - totals[starts]
    for _ in range(whole):
        sums += blocks[rng.integers(n, size=draws)]
    return np.ascontiguousarray(sums.T) / n
