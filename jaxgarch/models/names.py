"""Reading a model's name: ``[mean-][regimes-]volatility[-distribution][+option]``."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable
from jaxgarch.distributions import LAWS
from jaxgarch.models.mean import Mean
from jaxgarch.models.regimes.kinds import REGIMES
from jaxgarch.models.volatility import VOLATILITIES

MEANS = {"constant": "", "zero": "", "ar": "p", "ma": "q", "arma": "pq"}
_SLOTS = ("mean", "regimes", "volatility", "distribution")
OPTIONS: dict[str, dict[str, str | bool]] = {
    "inmean": {"in_mean": "volatility"},
    "varinmean": {"in_mean": "variance"},
    "target": {"targeting": True},
    "midas": {"midas": True},
}
_TOKEN = re.compile(r"([a-z0-9]+)(?:\(([^()]*)\))?")


def _unknown(word: str, name: str) -> InputError:
    known = [*MEANS, *REGIMES, *VOLATILITIES, *LAWS, *OPTIONS]
    near = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    if near and near[0] != word:
        advice = f"did you mean {name.replace(word, near[0], 1)!r}?"
    else:
        advice = "a name reads [mean-][regimes-]volatility[-distribution], like 'ar(1)-gjr-t'."
    return InputError(printable(f"Unknown model {name!r}: {advice}"))


def _orders(word: str, given: list[str], names: Sequence[str]) -> dict[str, int]:
    if len(given) > len(names) or not all(re.fullmatch(r"\d{1,9}", text) for text in given):
        wanted = f"whole numbers, as in {word}({','.join(names)})" if names else "no orders"
        raise InputError(printable(f"{word} takes {wanted}, not ({','.join(given)})."))
    return dict(zip(names, map(int, given), strict=False))


def parse_part(token: str, name: str) -> tuple[str, Any]:
    """Which slot of the model a token fills, and with what."""
    match = _TOKEN.fullmatch(token)
    if match is None:
        raise _unknown(token, name)
    word, given = match[1], match[2].split(",") if match[2] else []
    if word in MEANS:
        orders = dict.fromkeys(MEANS[word], 1) | _orders(word, given, MEANS[word])
        return "mean", Mean(**orders, constant=word != "zero")
    if word in REGIMES:
        count = _orders(word, [text for text in given if text != "shape"], ["count"])
        return "regimes", REGIMES[word](**count, shape="shape" in given)
    for slot, kinds in (("volatility", VOLATILITIES), ("distribution", LAWS)):
        if word in kinds:
            kind: Any = kinds[word]
            return slot, kind(**_orders(word, given, [f.name for f in fields(kind) if f.init]))
    raise _unknown(word, name)


def parse(name: str) -> dict[str, Any]:
    """The arguments of ``Model`` for a name."""
    name = "".join(name.lower().split())
    body, *options = name.split("+")
    tokens = re.split(r"-(?![^(]*\))", body)
    switching_shape = tokens[-1] == "t2"  # the literature's name for one nu per regime
    if switching_shape:
        tokens[-1] = "t"
    found: dict[str, Any] = {}
    for token in tokens:
        slot, part = parse_part(token, name)
        if slot == "mean" and found == {"mean": Mean(constant=False)} and (part.p or part.q):
            part = replace(part, constant=False)
        elif any(later in found for later in _SLOTS[_SLOTS.index(slot) :]):
            if found.get("volatility") and token == "garch":
                raise InputError(f"Unknown model {name!r}: leave out the '-garch'.")
            raise _unknown("", name)
        found[slot] = part
    if "volatility" not in found:
        raise InputError(f"{name!r} names no volatility model, such as garch, gjr or egarch.")
    if switching_shape:
        if "regimes" not in found:
            raise InputError(f"'t2' in {name!r} needs regimes, as in 'mrs-garch-t2'.")
        found["regimes"] = replace(found["regimes"], shape=True)
    for option in options:
        if option not in OPTIONS:
            raise _unknown(option, name)
        found |= OPTIONS[option]
    return found
