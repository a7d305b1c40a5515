"""Fitting one model to many series."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from typing import Unpack

from jaxgarch.common.errors import InputError
from jaxgarch.common.progress import shown
from jaxgarch.engine.runner import Devices
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation.batch import failure
from jaxgarch.estimation.status import Solution
from jaxgarch.inputs.checks import check
from jaxgarch.inputs.measures import check_wanted, completed, measure_of, with_measure
from jaxgarch.inputs.options import Request, request
from jaxgarch.inputs.panels import members
from jaxgarch.inputs.series import Data, as_data
from jaxgarch.inputs.types import FitOptions, Panel
from jaxgarch.models.model import Model
from jaxgarch.results.fit import Fit
from jaxgarch.results.fits import Fits
from jaxgarch.results.kinds import make_fit
from jaxgarch.results.record import Record


def checked_members(
    panel: Panel, asked: Request, given: FitOptions
) -> Iterator[tuple[Hashable, Data, Solution | None]]:
    """Each series by name, with its failure if it cannot be fitted."""
    for name, member in members(panel, asked.zeros).items():
        data = None
        try:
            if isinstance(member, InputError):
                raise member
            data = completed(member, asked.model, given)
            data = with_measure(data, asked.model, measure_of(given.get("realized"), name))
            check(asked, data)
            yield name, data, None
        except InputError as error:
            if not data or data.regressors.shape[1] != asked.model.width:
                data = as_data([], name=name)
            yield name, data, failure(asked.process, f"Not fitted: {error}")


def fit_each(
    panel: Panel,
    asked: Request,
    given: FitOptions,
    progress: bool,
    placement: Placement,
) -> Iterator[tuple[Hashable, Fit]]:
    """Each series' name and fit, as they finish."""
    asked.check_solvable()
    ready: list[Data] = []
    runner = placement.afterwards()
    for name, data, failed in checked_members(panel, asked, given):
        if failed is None:
            ready.append(data)
        else:
            yield name, make_fit(Record(asked, data, failed, data, runner))
    with closing(asked.solve_all([data.observations for data in ready], placement)) as solutions:
        for i, solution in shown(solutions, len(ready), "series", progress):
            yield ready[i].name, make_fit(Record(asked, ready[i], solution, ready[i], runner))


def fit_many(
    panel: Panel,
    model: Model | str = "garch",
    *,
    device: Devices = None,
    strategy: str | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Fits[Fit]:
    """Fit one model to each column of a DataFrame, mapping or 2-D array. Takes ``fit``'s options.

    Args:
        device: ``"cpu"``, ``"gpu"``, a JAX device, or a list of them to share the work.
        strategy: ``"loop"`` or ``"vmap"``; by default the first on a CPU, the second elsewhere.
        executor: any ``concurrent.futures.Executor``, such as a Dask client's.
        progress: show a progress bar.

    A series that cannot be fitted gets ``converged`` false and a ``message``.
    """
    asked = request(model, **options)
    check_wanted(options, asked.model)
    done = dict(fit_each(panel, asked, options, progress, Placement(device, strategy, executor)))
    names = panel.keys() if hasattr(panel, "keys") else range(len(done))
    return Fits({name: done[name] for name in names})
