"""Fitting series that share some parameters."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Unpack

import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, DataWarning, InputError
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.common.text import quoted
from jaxgarch.engine import forks
from jaxgarch.engine.runner import Devices, Runner
from jaxgarch.estimation.pooled.estimator import Pool, solve_pooled
from jaxgarch.estimation.pooled.training import train
from jaxgarch.inputs.clocks import common_places, interleaved
from jaxgarch.inputs.frequency import times_of, usual_step
from jaxgarch.inputs.measures import check_wanted
from jaxgarch.inputs.options import Request, request
from jaxgarch.inputs.series import Data
from jaxgarch.inputs.types import FitOptions, Panel
from jaxgarch.models.model import Model
from jaxgarch.models.specification import SLOTS
from jaxgarch.results.fit import Fit
from jaxgarch.results.fits import Fits
from jaxgarch.results.kinds import make_fit
from jaxgarch.results.record import Record
from jaxgarch.studies.fit_many import checked_members

_SLOWER = 4.0  # the ratio of two series' usual steps from which their frequencies differ


def _check_options(asked: Request, options: FitOptions) -> None:
    model, settings = asked.model, asked.settings
    if model.regimes is not None:
        raise InputError(
            f"{model.regimes} regimes are numbered by each series for itself, so fit_pooled "
            "cannot share them; use fit_many."
        )
    if settings.covariance not in ("robust", "hac"):
        raise InputError(
            f"covariance={settings.covariance!r} takes the series as independent; for fit_pooled "
            "it is 'robust' or 'hac'."
        )
    refused = {"method='two-step'": asked.in_two_steps, "penalty": asked.penalized is not None}
    if model.volatility.trained():
        refused |= {name: bool(getattr(settings, name)) for name in ("fixed", "start")}
        refused["max_persistence"] = settings.max_persistence != 1
    else:
        refused["optimizer"] = settings.optimizer is not None
    if any(refused.values()):
        name = next(compress(refused, refused.values()))
        raise InputError(f"fit_pooled of {model.volatility} takes no {name}; leave it out.")
    check_wanted(options, model)


def _shared(asked: Request, names: str | Sequence[str] | None) -> np.ndarray:
    """By default the volatility model's that have no unit, and beside a network the law's."""
    process, layout = asked.process, asked.process.layout
    trained, labels = bool(asked.model.volatility.trained()), np.array(layout.labels)
    usual = process.dynamics & ~layout.has_unit & ~layout.mask("omega", "xi")
    found = usual | (layout.mask(*(p.name for p in process.law.parameters)) & trained)
    if names is not None:
        found = usual & trained
        for name in [names] if isinstance(names, str) else names:
            if name not in (known := [*layout.slices, *layout.labels]):
                near = difflib.get_close_matches(str(name), known, 1)
                hint = (
                    f"did you mean {near[0]!r}?" if near else f"it has {', '.join(layout.slices)}."
                )
                raise InputError(f"{asked.model} has no parameter {name!r} to share; {hint}")
            found |= layout.mask(name) | (labels == name)
    if trained and (found & (layout.has_unit | layout.mask(*SLOTS))).any():
        raise InputError(f"Under {asked.model.volatility} each series has its own mean and level.")
    if asked.model.targeting and (found & layout.derived).any():
        raise InputError("With +target each series' variance sets its omega; do not share it.")
    found &= ~layout.derived & ~np.isin(labels, list(asked.settings.fixed))
    if not found.any():
        raise InputError("No parameter that is estimated is shared; name some, or use fit_many.")
    return found


def _dates(series: Sequence[Data]) -> list[np.ndarray]:
    """The places in one calendar of each series' days in the likelihood."""
    steps = {data.name: usual_step(times_of(data)) for data in series}
    if len(known := {name: step for name, step in steps.items() if step > 0}) > 1:
        quick, slow = min(known, key=known.__getitem__), max(known, key=known.__getitem__)
        if known[slow] > _SLOWER * known[quick]:
            warnings.warn(
                f"{quoted(slow)} has a return far less often than {quoted(quick)}, and a shared "
                "parameter is one per return; pool series of one frequency.",
                DataWarning,
                stacklevel=3,
            )
    places = common_places(series)
    if pair := interleaved(places):
        first, second = (quoted(series[i].name) for i in pair)
        warnings.warn(
            f"{first} and {second} cover the same time but share almost no stamp, so the errors "
            "take them as independent; if they move together, round their stamps to one grid.",
            DataWarning,
            stacklevel=3,
        )
    return places


def _tails(data: Data) -> float:
    returns = data.observations.returns
    return float(np.abs(returns - returns.mean()).mean() / returns.std())


def fit_pooled(
    panel: Panel,
    model: Model | str = "garch",
    *,
    shared: str | Sequence[str] | None = None,
    seed: Seed = 0,
    device: Devices = None,
    **options: Unpack[FitOptions],
) -> Fits[Fit]:
    """Fit series that share some parameters, by composite likelihood. Takes ``fit``'s options.

    Args:
        panel: as for ``fit_many``. The series may differ in their dates and lengths.
        model: any without regimes. ``"neural"`` is trained, and ``optimizer`` is then its own.
        shared: names such as ``"beta"``, or labels. By default, the volatility model's
            parameters other than its level.
        seed: for the histories that measure the bias, or a network's first weights.

    The shared estimates are corrected for bias, and their errors allow for dependence between the
    series. A series that cannot be fitted is left out, with ``converged`` false and a ``message``.
    """
    asked = request(model, **options)
    _check_options(asked, options)
    mask, seed, runner = _shared(asked, shared), as_seed(seed), Runner.choose(device)
    # A series needs only enough returns for its own parameters.
    own = dict.fromkeys(compress(asked.labels, mask), 0.0) | asked.settings.fixed
    alone = replace(asked, settings=replace(asked.settings, fixed=own))
    listed = list(checked_members(panel, alone if alone.free else asked, options))
    ready = {name: data for name, data, failed in listed if failed is None}
    # Random histories go to the series by place, so the user's order and units must not set it.
    order, solved = sorted(ready, key=lambda name: _tails(ready[name])), {}
    if members := [ready[name] for name in order]:
        series = [data.observations for data in members]
        pool = Pool(asked.process, series, _dates(members), mask, asked.settings, runner.threaded)
        solve = train if asked.model.volatility.trained() else solve_pooled
        solved = dict(zip(order, forks.safely(partial(solve, pool, seed)), strict=True))
    asked = replace(asked, estimator="pooled")
    found = Fits(
        {
            name: make_fit(
                Record(asked, data, solved[name] if failed is None else failed, data, runner)
            )
            for name, data, failed in listed
        }
    )
    if not found.converged.any():
        first = f"{quoted(found.message.index[0])}: {found.message.iloc[0]}"
        warnings.warn(
            f"No fit of {asked.model} converged. {first}", ConvergenceWarning, stacklevel=2
        )
    return found
