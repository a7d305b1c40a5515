"""Which parts a model has, and which of them may go together."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Self

from jaxgarch.common.errors import InputError
from jaxgarch.distributions import LAWS
from jaxgarch.distributions.base import Distribution
from jaxgarch.distributions.normal import Normal
from jaxgarch.models import names
from jaxgarch.models.lags import check_order
from jaxgarch.models.mean import Mean
from jaxgarch.models.midas import Midas
from jaxgarch.models.regimes.kinds import Regimes
from jaxgarch.models.volatility import VOLATILITIES
from jaxgarch.models.volatility.abilities import as_targeted
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.garch import GARCH

IN_MEAN = {"volatility": 1, "variance": 2}  # the power of sigma that kappa multiplies
SLOTS = ("x", "x_variance", "x_scale")  # of named regressors, in the order of their columns
_KINDS = {"mean": Mean, "volatility": Volatility, "distribution": Distribution, "regimes": Regimes}


@dataclass(frozen=True, kw_only=True, repr=False)
class Specification:
    """The fields of a ``Model``, which is all that its arithmetic needs to know."""

    mean: Mean = field(default_factory=Mean)
    volatility: Volatility = field(default_factory=GARCH)
    distribution: Distribution = field(default_factory=Normal)
    regimes: Regimes | None = None
    in_mean: str | None = None
    targeting: bool = False
    x: tuple[str, ...] = ()
    x_variance: tuple[str, ...] = ()
    x_scale: tuple[str, ...] = ()
    midas: Midas | None = None

    def __post_init__(self) -> None:
        for slot, kind in _KINDS.items():
            part = getattr(self, slot)
            if isinstance(part, str):
                part = names.parse_part(part.lower().replace(" ", ""), part)[1]
                object.__setattr__(self, slot, part)
            if not isinstance(part, kind) and not (slot == "regimes" and part is None):
                raise InputError(f"{slot} must be a name or a {kind.__name__} object, not {part}.")
        for slot in SLOTS:  # a list would leave the model without a hash
            given = getattr(self, slot) or ()
            object.__setattr__(self, slot, (given,) if isinstance(given, str) else tuple(given))
        if not isinstance(self.midas, Midas | None):
            if not isinstance(self.midas, bool):
                raise InputError("A Model's midas is True or False; give the series to fit.")
            object.__setattr__(self, "midas", Midas() if self.midas else None)
        if self.midas:
            taken = any(p.name == "m" for p in self.distribution.parameters)
            object.__setattr__(self, "midas", replace(self.midas, level="m_tau" if taken else "m"))
        for order in (self.mean.p, self.mean.q):
            check_order("an ARMA mean", order, 0)
        if self.in_mean not in (None, *IN_MEAN):
            raise InputError(f"in_mean is 'volatility' or 'variance', not {self.in_mean!r}.")
        if self.volatility.hidden and (options := self._options()):
            raise InputError(
                f"The variance of {self.volatility} is hidden, and +{options[0]} needs one that "
                "the past fixes; leave it out."
            )
        if self.volatility.hidden and self.x_variance:
            raise InputError(
                f"{self.volatility} has no omega for x_variance to add to; give those regressors "
                "as x_scale."
            )
        if self.targeting and self.volatility.measured:
            raise InputError(
                f"{self.volatility} takes its level from the measure; leave out +target."
            )
        if self.targeting and as_targeted(self.volatility) is None:
            raise InputError(
                f"{self.volatility} has no long-run variance to set; leave out +target."
            )
        if self.regimes is not None:
            self._check_regimes(self.regimes)
        if self.is_scaled:
            self._check_scale()

    def _check_scale(self) -> None:
        volatility = self.volatility
        if volatility.measured:
            raise InputError(
                f"{volatility} takes its level from the measure; leave out "
                f"{'+midas' if self.midas else 'x_scale'}."
            )
        if self.midas and as_targeted(volatility) is None:
            raise InputError(f"{volatility} has no long-run variance to move; leave out +midas.")
        if self.midas and self.targeting:
            raise InputError("+midas estimates the level that +target would set; leave one out.")
        if self.midas and self.x_variance:
            raise InputError(
                "x_variance adds to omega, which +midas sets so that the short run has a mean of "
                "1; give those regressors as x_scale."
            )

    def _check_regimes(self, regimes: Regimes) -> None:
        if regimes.name not in self.volatility.switches:
            able = ", ".join(n for n, kind in VOLATILITIES.items() if regimes.name in kind.switches)
            raise InputError(f"{regimes.name} regimes work with {able}, not {self.volatility}.")
        extras = [f"an {self.mean} mean"] * bool(self.mean.p or self.mean.q)
        extras += [f"+{option}" for option in self._options()]
        extras += [name for name in SLOTS if getattr(self, name)]
        if extras:
            raise InputError(
                f"{regimes.name} regimes take a constant or zero mean, and no options or "
                f"regressors; leave out {' and '.join(extras)}."
            )
        if regimes.shape and not self.distribution.parameters:
            raise InputError(f"The {self.distribution} law has no shape to switch.")

    @property
    def named(self) -> tuple[str, ...]:
        """The regressors of every slot."""
        return self.x + self.x_variance + self.x_scale

    def columns(self, slot: str) -> slice:
        """Where a sample's regressors have those of this slot."""
        first = sum(len(getattr(self, earlier)) for earlier in SLOTS[: SLOTS.index(slot)])
        return slice(first, first + len(getattr(self, slot)))

    @property
    def lag_columns(self) -> slice:
        """Where they have the MIDAS lags."""
        return slice(len(self.named), self.given_ahead)

    @property
    def given_ahead(self) -> int:
        """The columns of a day to come: those named, and then any MIDAS lags."""
        return len(self.named) + (self.midas.width if self.midas else 0)

    @property
    def width(self) -> int:
        """The columns of a sample's regressors: those, and then any realized measure."""
        return self.given_ahead + self.volatility.measured

    @property
    def is_scaled(self) -> bool:
        """Whether regressors multiply the variance."""
        return bool(self.x_scale or self.midas)

    @property
    def scale_slopes(self) -> tuple[str, ...]:
        """The names of their parameters."""
        return ("x_scale", "theta") if self.midas else ("x_scale",)

    @property
    def intercept(self) -> str:
        """The name of the variance's constant."""
        return self.midas.level if self.midas else "omega"

    def unnamed(self) -> Self:
        """Without its regressors."""
        return replace(self, x=(), x_variance=(), x_scale=())

    @property
    def mixed_parts(self) -> str:
        """What makes each day's law a mixture, for a message; "" if nothing does."""
        if self.regimes is not None:
            return f"{self.regimes} regimes"
        return f"{self.volatility}'s hidden variances" if self.volatility.hidden else ""

    def _options(self) -> list[str]:
        return [
            option
            for option, values in names.OPTIONS.items()
            if all(
                value in (getattr(self, key), bool(getattr(self, key)))
                for key, value in values.items()
            )
        ]

    def __str__(self) -> str:
        mean = None if self.mean == Mean() else self.mean
        parts = (mean, self.regimes, self.volatility, self.distribution)
        name = "-".join(str(part) for part in parts if part is not None)
        return "+".join([name, *self._options()])


def is_built_in(model: Specification) -> bool:
    """Whether the package's own source defines all of the model's arithmetic."""
    parts = model.volatility, model.distribution
    return all(type(part).__module__.startswith("jaxgarch.") for part in parts)


def has_a_name(model: Specification) -> bool:
    """Whether its name is enough to build it again."""
    return (
        type(model.volatility) in VOLATILITIES.values()
        and type(model.distribution) in LAWS.values()
    )
