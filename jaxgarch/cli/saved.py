"""``forecast --from``: a saved fit, brought up to date on a file."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Hashable

import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import READING, given
from jaxgarch.errors import DataWarning, InputError
from jaxgarch.inputs.dates import label
from jaxgarch.text import quoted

_REVISION = 0.05  # of a standard deviation: what rounding of adjusted prices may change
_OTHER_UNIT = 20  # between a calm spell against a crisis, and decimals against percent


def load_and_update(args: Namespace) -> jg.Fit | dict[Hashable, jg.Fit | str]:
    """One fit; or for a panel, each series' fit or the reason why it could not be updated."""
    saved, reading = jg.load(args.saved), given(args, READING)
    if isinstance(saved, jg.MultivariateFit):
        raise InputError("This is a multivariate fit; open it with jg.load in Python.")
    model = (saved if isinstance(saved, jg.Fit) else next(iter(saved.values()))).model
    if model.x or model.x_variance:
        raise InputError("This fit needs its regressors' future values; use jg.load in Python.")
    if isinstance(saved, jg.Fit):
        if args.file is None:
            return saved
        new = jg.read_returns(args.file, **reading)
        return saved.filter(_history(saved, new)) if saved.converged else saved
    fits: dict[Hashable, jg.Fit | str] = dict(saved)
    if args.file is None:
        return fits
    if "symbol" in reading:
        raise InputError("--symbol picks one series, but the saved file holds a panel.")
    panel = jg.read_panel(args.file, **reading)
    problems, panel = panel.attrs["problems"], pd.DataFrame(panel)  # or each column copies attrs
    histories = {}
    for name, fit in saved.items():
        try:
            if str(name) in problems or str(name) not in panel:
                raise InputError(problems.get(str(name), "The file has no series of this name."))
            if fit.converged:
                histories[name] = _history(fit, panel[str(name)].dropna())
        except InputError as error:
            fits[name] = str(error)
    if histories:
        fits.update(jg.Fits({name: saved[name] for name in histories}).filter(histories))
    return fits


def _history(fit: jg.Fit, new: pd.Series) -> pd.Series:
    old = fit.returns.dropna()
    ratio = new.abs().mean() / old.abs().mean()
    if len(new) >= 10 and ratio and not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
        raise InputError(
            f"The file's returns are {ratio:.3g} times the size of the saved ones, so they seem "
            "to be in another unit; fit the file afresh, without --from."
        )
    return _joined(old, new)


def _joined(old: pd.Series, new: pd.Series) -> pd.Series:
    """``new``, after the saved returns that precede it: a few days alone do not fix a variance."""
    if not all(isinstance(s.index, pd.DatetimeIndex) and s.index.is_unique for s in (old, new)):
        return new
    old = old.tz_localize(None)  # as the reader does
    changes, name = (new - old).dropna().abs(), quoted(new.name)
    if new.index[0] > old.index[-1]:
        ends = f"end on {label(old.index[-1])} and the file's begin on {label(new.index[0])}"
        message = f"The saved returns of {name} {ends}; any in between are left out."
        warnings.warn(message, DataWarning, stacklevel=2)
    elif not changes.median() <= _REVISION * old.std():
        message = f"{name} is not the series that was fitted, so only the file's returns are used."
        warnings.warn(message, DataWarning, stacklevel=2)
        return new
    return pd.concat([old[old.index < new.index[0]], new]).rename(new.name)
