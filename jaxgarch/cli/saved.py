"""``forecast --from``: a saved fit, brought up to date on a file."""

from __future__ import annotations

import io
import warnings
from argparse import Namespace
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import DRIVER_FILES, READING, given
from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.quiet import quiet
from jaxgarch.data.formats.source import Source, read_source
from jaxgarch.inputs.histories import continued
from jaxgarch.inputs.likeness import size_apart
from jaxgarch.inputs.regressors import NOTHING
from jaxgarch.inputs.series import Data, aligned, as_data, continued_steps
from jaxgarch.results.estimates import record_of


class _File:
    """It is parsed twice if the dates of its first prices matter, and may be a pipe."""

    def __init__(self, args: Namespace) -> None:
        self.contents, self.reading = read_source(args.file), given(args, READING)

    @property
    def source(self) -> Source:
        contents = self.contents
        return io.BytesIO(contents) if isinstance(contents, bytes) else io.StringIO(contents)

    def again(self, read: Callable[..., pd.DataFrame], **changes: object) -> pd.DataFrame:
        with suppress(InputError), quiet(category=DataWarning):
            return pd.DataFrame(read(self.source, **self.reading | changes, quiet=True))
        return pd.DataFrame()

    @cached_property
    def panel_prices(self) -> pd.DataFrame:
        return self.again(jg.read_panel, kind="returns")  # so, as they stand


def load_and_update(args: Namespace) -> jg.Fit | dict[Hashable, jg.Fit | str]:
    """One fit; or for a panel, each series' fit or the reason why it could not be updated."""
    saved = jg.load(args.saved)
    if not isinstance(saved, jg.Fit | jg.Fits):
        raise InputError("This is a multivariate fit; open it with jg.load in Python.")
    model = (saved if isinstance(saved, jg.Fit) else next(iter(saved.values()))).model
    if model.x or model.x_variance:
        raise InputError("This fit needs its regressors' future values; use jg.load in Python.")
    if hasattr(args, "realized") and (args.file is None or not isinstance(saved, jg.Fit)):
        raise InputError("--realized is for the days of a FILE, and a saved fit of one series.")
    if args.file is None:
        return saved if isinstance(saved, jg.Fit) else dict(saved)
    if isinstance(saved, jg.Fit):
        return _updated(saved, _File(args), args)
    if model.volatility.measured:
        raise InputError("These fits need each series' realized measure; use jg.load in Python.")
    return _all_updated(saved, _File(args), args)


def _updated(fit: jg.Fit, file: _File, args: Namespace) -> jg.Fit:
    new = jg.read_returns(file.source, **file.reading)
    if not record_of(fit).estimates.converged:
        return fit

    def opening() -> Hashable:
        prices = file.again(jg.read_prices) if new.attrs["kind"] == "prices" else pd.DataFrame()
        return prices.first_valid_index()

    returns, before = _history(fit, new, opening)
    options = given(args, DRIVER_FILES)
    if fit.model.x_scale and "x_scale" not in options:
        options["x_scale"] = _dummies(fit, returns)
    if not hasattr(args, "realized"):
        return fit.filter(returns, **options)
    from jaxgarch.cli.realized import measure

    # The saved days bring their own measure, which is the last of their columns.
    known = np.exp(before.regressors[:, -1:]).ravel()
    later = aligned(measure(args), as_data(returns.iloc[len(before.values) :]), "realized")
    return fit.filter(returns, realized=np.append(known, later))


def _dummies(fit: jg.Fit, returns: pd.Series) -> pd.DataFrame | None:
    """Those of breaks on these days, with the last stretch going on; None for other regressors."""
    old, days = record_of(fit).origin, as_data(returns)
    if continued_steps(old, fit.model, NOTHING).x_scale is None:
        return None
    columns = old.regressors[:, fit.model.columns("x_scale")].T
    known = [aligned(old.dated(column, None), days, "x_scale") for column in columns]
    return pd.DataFrame(np.transpose(known), returns.index, fit.model.x_scale).ffill().bfill()


def _all_updated(saved: jg.Fits, file: _File, args: Namespace) -> dict[Hashable, jg.Fit | str]:
    if "symbol" in file.reading:
        raise InputError("--symbol picks one series, but the saved file holds a panel.")
    panel = jg.read_panel(file.source, **file.reading)
    problems, priced = panel.attrs["problems"], panel.attrs["kind"] == "prices"
    panel = pd.DataFrame(panel)  # or each column copies attrs
    fits: dict[Hashable, jg.Fit | str] = dict(saved)
    histories = {}
    for name, fit in saved.items():

        def opening(column: str = str(name)) -> Hashable:
            known = priced and column in file.panel_prices
            return file.panel_prices[column].first_valid_index() if known else None

        try:
            if str(name) in problems or str(name) not in panel:
                raise InputError(problems.get(str(name), "The file has no series of this name."))
            if record_of(fit).estimates.converged:
                histories[name] = _history(fit, panel[str(name)].dropna(), opening)[0]
        except InputError as error:
            fits[name] = str(error)
    if histories:
        fits.update(
            jg.Fits({name: saved[name] for name in histories}).filter(
                histories, **given(args, DRIVER_FILES)
            )
        )
    return fits


def _history(
    fit: jg.Fit, new: pd.Series, opening: Callable[[], Hashable]
) -> tuple[pd.Series, Data]:
    """The returns to filter, and the saved ones that they begin with."""
    record = record_of(fit)
    old = record.data if len(record.data.values) else record.origin  # if a filter passed it over
    old = replace(old, values=old.given)  # a MIDAS term needs the days that it left out
    if ratio := size_apart(old.observations.returns, new.to_numpy()):
        raise InputError(
            f"The file's returns are {ratio:.3g} times the size of the saved ones, so they seem "
            "to be in another unit; fit the file afresh, without --from."
        )
    returns, before, doubt = continued(old.part(old.present), new, opening)
    if doubt:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return returns, before
