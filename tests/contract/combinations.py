"""The library's features, read from its lists of parts, and cases that cover every pair of them."""

import random
from itertools import combinations, product

from jaxgarch.distributions import LAWS
from jaxgarch.models.names import MEANS, OPTIONS
from jaxgarch.models.regimes.kinds import REGIMES
from jaxgarch.models.startup import RULES
from jaxgarch.models.volatility import VOLATILITIES

# A case has at most one feature of each slot. It always has a volatility model and a law.
NAMED = ("x", "x_variance", "x_scale")
SLOTS = {
    "volatility": [name for name, kind in VOLATILITIES.items() if not kind().trained()],
    "law": list(LAWS),
    "mean": [name for name in MEANS if name != "constant"],
    "regimes": list(REGIMES),
    "in_mean": [name for name, values in OPTIONS.items() if "in_mean" in values],
    **{name: [name] for name, values in OPTIONS.items() if "in_mean" not in values},
    # The rule "mfgarch" depends on the unit by design, and has its own test.
    "startup": [*(rule for rule in RULES if rule not in ("sample", "mfgarch")), "number"],
    **{name: [name] for name in (*NAMED, "skip", "fixed", "two-step")},
}
SLOT = {feature: slot for slot, features in SLOTS.items() for feature in features}
PAIRS = [pair for a, b in combinations(SLOTS.values(), 2) for pair in product(a, b)]

LEVELLED = {"target", "msgarch", "long-run"}
NO_LEVEL = {"igarch", "ewma", "figarch", "fiaparch"}
NO_TARGET = {"iid", "realgarch"}
SCORED, NOT_SCORED = {"gas", "agas"}, {"vg", "sged", "two-step"}
HIDDEN = {"sv", "asv"}
NEED_THE_PAST = {*OPTIONS, "x_variance", "two-step", "rugarch", "msgarch", "mean-shock"}
WITH_REGIMES = {"mrs": {"arch", "garch", "gjr"}, "gray": {"arch", "garch", "gjr"}}
WITH_REGIMES["haas"] = {"arch", "garch", "gjr", "egarch"}


def is_refused(a, b):
    """The manual's list of the pairs that have no meaning."""

    def ordered(a, b):
        if a in REGIMES and b in VOLATILITIES:
            return b not in WITH_REGIMES[a]
        if a == "midas" and b in {"target", "x_variance", *NO_LEVEL, *NO_TARGET}:
            return True
        if (a, b) == ("x_scale", "realgarch"):
            return True
        if a in REGIMES:
            return b in {"ar", "ma", "arma", *OPTIONS, *NAMED, "two-step"}
        if a in SCORED and b in NOT_SCORED:
            return True
        if a in HIDDEN:
            return b in NEED_THE_PAST
        return (a in LEVELLED and b in NO_LEVEL) or (a == "target" and b in NO_TARGET)

    return ordered(a, b) or ordered(b, a)


def _covered(case):
    # Under the normal law there is no second step, so that proves nothing of the other features.
    vacuous = "normal" in case
    return {
        frozenset(pair)
        for pair in combinations(case, 2)
        if not (vacuous and "two-step" in pair and "normal" not in pair)
    }


def _cover():
    """Each case starts from an open pair, and takes a further feature only if it closes others."""
    rng, cases = random.Random(0), []
    left = {frozenset(pair) for pair in PAIRS if not is_refused(*pair)}
    # Regimes come first, since they exclude the most.
    for pair in sorted(PAIRS, key=lambda pair: not set(pair) & set(REGIMES)):
        if frozenset(pair) not in left:
            continue
        case = list(pair)
        for slot in ["volatility", "law", *rng.sample(list(SLOTS)[2:], len(SLOTS) - 2)]:
            if slot in map(SLOT.get, case):
                continue
            able = [f for f in SLOTS[slot] if not any(is_refused(f, other) for other in case)]
            able = [f for f in able if not (f == "normal" and "two-step" in case)]
            gains = {f: len((_covered([*case, f]) - _covered(case)) & left) for f in able}
            best = max(rng.sample(able, len(able)), key=gains.get, default=None)
            if slot in ("volatility", "law") or (best and gains[best] and len(case) < 5):
                case.append(best)
        left -= _covered(case)
        cases.append(tuple(sorted(case, key=list(SLOT).index)))
    return cases


CASES = _cover()
