"""How a model says that a parameter is fixed or to be estimated, and where to look for it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_number


@dataclass(frozen=True)
class Free:
    """A parameter to estimate, as told. What is left out comes from the data.

    Parameters
    ----------
    start : float, optional
        Where the search begins, in the parameter's units.
    lower, upper : float, optional
        Bounds on the estimate. Equal bounds fix it.
    """

    start: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for name in ("start", "lower", "upper"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, real_number(f"Free's {name}", value))
        given = [value for value in (self.lower, self.start, self.upper) if value is not None]
        if given != sorted(given):
            raise ValueError(f"Free needs lower ≤ start ≤ upper, but got {self}")


Parameter = float | Free | None
Parameters = Parameter | tuple[Parameter, ...]
Theta = Mapping[str, float]


class Limits(NamedTuple):
    """The bounds of a parameter that is profiled out, and the caller's start if there is one."""

    lower: float
    upper: float
    start: float | None = None


def is_sequence(given: Any) -> bool:
    return isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0


def common_length(fields: Mapping[str, Any]) -> int | None:
    """The length of the sequences among some fields, which must agree."""
    lengths = {name: len(given) for name, given in fields.items() if is_sequence(given)}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the sequences must have the same length, but {listed}")
    return next(iter(lengths.values()), None)


def indexed(name: str, given: Parameters, count: int) -> dict[str, Parameter]:
    """The entries of a sequence as 'name[0]', 'name[1]', ...; a single entry serves for all."""
    return {f"{name}[{k}]": given[k] if isinstance(given, tuple) else given for k in range(count)}


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take: finite, and between these ends."""

    lower: float
    upper: float = math.inf
    includes_lower: bool = False
    zero_is_ordinary: bool = False  # an estimate of zero is no cause for a warning

    @property
    def is_positive(self) -> bool:
        return self.lower == 0 and not self.includes_lower

    def check(self, name: str, given: Any) -> Parameter:
        """The parameter as a number, None or `Free`, or a ValueError if it lies outside."""
        if given is None:
            return None
        if not isinstance(given, Free):
            return self._check_number(name, real_number(name, given))
        if given.start is not None:
            self._check_number(f"the start of {name}", given.start)
        if given.lower not in (None, self.lower):
            self._check_number(f"the lower bound of {name}", given.lower)
        if given.upper not in (None, self.upper):
            self._check_number(f"the upper bound of {name}", given.upper)
        return given

    def check_each(self, name: str, given: Any) -> Parameters:
        """One parameter or a sequence of them, with each entry passed through `check`."""
        if not is_sequence(given):
            return self.check(name, given)
        if not len(given):
            raise ValueError(f"{name} is empty")
        return tuple(self.check(f"{name}[{k}]", entry) for k, entry in enumerate(given))

    def bounds(self, free: Free) -> tuple[float | None, float | None]:
        """The caller's bounds, with None for one that rules out nothing."""
        return (
            None if free.lower == self.lower else free.lower,
            None if free.upper == math.inf else free.upper,
        )

    def _check_number(self, name: str, value: float) -> float:
        is_above = value >= self.lower if self.includes_lower else value > self.lower
        if not (is_above and value <= self.upper and math.isfinite(value)):
            opening, closing = "[" if self.includes_lower else "(", ")]"[self.upper < math.inf]
            raise ValueError(
                f"{name} must be in {opening}{self.lower:g}, {self.upper:g}{closing}, not {value:g}"
            )
        return value


REAL = Domain(-math.inf)
POSITIVE = Domain(0.0)
NOT_NEGATIVE = Domain(0.0, includes_lower=True, zero_is_ordinary=True)


@dataclass(frozen=True, eq=False)
class Scales:
    """The sizes in a data set from which starts and bounds are drawn."""

    spacing: float
    diameter: float
    dimensions: int  # 2 on the sphere
    time_step: float
    duration: float
    variances: tuple[float, ...]
    correlations: Floats


@dataclass(frozen=True)
class Search:
    """Where a fit looks for a parameter when the caller does not say.

    Each of the fit's attempts takes the next of `starts`, or with `scanned` the best of them all.
    With a `unit`, the starts and bounds are multiples of unit(the other parameters), counted from
    origin(the other parameters).
    """

    starts: tuple[float, ...]
    lower: float
    upper: float
    scanned: bool = False
    logarithmic: bool = True
    odds: bool = False  # a share, whose axis is the logarithm of its odds
    offset: float = 0.0  # a logarithmic axis turns linear below this, and so can reach zero
    unit: Callable[[Theta], float] | None = None
    origin: Callable[[Theta], float] | None = None
    # An angle and the ratio that it names are searched as log(ratio) · (cos, sin)(2 · angle), which
    # is smooth through isotropy and round the circle.
    angle_of: str | None = None
    # A typical value, and the scale of a logistic prior along the axis. By default they span the
    # starts. Only predictions with parameter uncertainty use it.
    prior: tuple[float, float] | None = None
