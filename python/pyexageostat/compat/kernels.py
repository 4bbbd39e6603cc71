"""ExaGeoStat's kernels and parameter vectors, as our models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.compat.nonstationary import NAMES, VaryingSmoothness
from pyexageostat.covariances.flexible import FlexibleMatern
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.parameters import Free, Parameter, Theta
from pyexageostat.covariances.powered_exponential import PoweredExponential
from pyexageostat.covariances.space_time import ExtendedSpaceTimeMatern, MultivariateSpaceTimeMatern
from pyexageostat.responses.tukey import TukeyGH


# Bounds are a box in upstream's parameters, so these two models are searched in its terms.
class _ScaledMatern(Matern):
    """A Matérn field whose `range` holds upstream's φ, which is 4√(2ν) times the range."""

    def kernel(self, theta: Theta) -> _core.Kernel:
        length = theta["range"] / (4 * math.sqrt(2 * theta["smoothness"]))
        return super().kernel({**theta, "range": length})


class _WeightedFlexibleMatern(FlexibleMatern):
    """A flexible Matérn whose `variance` holds w², for the variance w² · a^(2Δ_A + 2ν) · Γ(ν)."""

    def _with_variances(self, theta: Theta) -> Theta:
        true = dict(theta)
        for k in range(self.count):
            length, smoothness = theta[f"range[{k}]"], theta[f"smoothness[{k}]"]
            power = 2 * (theta["smoothness_excess"] + smoothness)
            true[f"variance[{k}]"] *= length**power * math.gamma(smoothness)
        return true

    def field_variances(self, theta: Theta) -> Floats:
        return super().field_variances(self._with_variances(theta))

    def kernel(self, theta: Theta) -> _core.Kernel:
        return super().kernel(self._with_variances(theta))


def _non_gaussian(latent: type[Matern], metric: str, **given: Any) -> Model:
    length, smoothness = given.pop("range", None), given.pop("smoothness", 0.5)
    return TukeyGH(latent(None, length, smoothness, metric=metric), **given)


class Entry(NamedTuple):
    """A place in θ: our parameter `name` is scale · θ^power. An unused place has no name."""

    name: str
    scale: float = 1.0
    power: int = 1

    def ours(self, theta: float) -> float:
        return self.scale * math.copysign(abs(theta) ** self.power, theta)

    def theirs(self, value: float) -> float:
        return math.copysign(abs(value / self.scale) ** (1 / self.power), value)


@dataclass(frozen=True)
class Kernel:
    """One of upstream's kernels: its names, the model that it builds, and the entries of its θ."""

    long_name: str
    short_name: str | None
    build: Callable[..., Model]
    entries: tuple[Entry, ...]

    @property
    def variables(self) -> int:
        return max(sum(entry.name.startswith("variance") for entry in self.entries), 1)

    @property
    def has_time(self) -> bool:
        return Entry("time_range") in self.entries

    def check(self, name: str, theta: Floats) -> Floats:
        if len(theta) != len(self.entries):
            listed = ", ".join(entry.name or "unused" for entry in self.entries)
            raise ValueError(
                f"{name} must have {len(self.entries)} entries for the kernel "
                f"{self.short_name or self.long_name} ({listed}), not {len(theta)}"
            )
        return theta

    def known(self, theta: Floats, metric: str, name: str = "theta") -> Model:
        pairs = zip(self.entries, self.check(name, theta).tolist(), strict=True)
        return self._model([entry.ours(value) for entry, value in pairs], metric)

    def bounded(self, lower: Floats, upper: Floats, metric: str) -> Model:
        """The model to estimate between these bounds on θ.

        Bounds that reach past what a parameter can be, such as 5 for a correlation, are cut.
        """
        free, given = self._model([None] * len(self.entries), metric), []
        for entry, low, high in zip(self.entries, lower.tolist(), upper.tolist(), strict=True):
            if not entry.name:
                given.append(Free())
                continue
            domain, low, high = free.domain(entry.name), entry.ours(low), entry.ours(high)
            given.append(
                Free(None, min(max(low, domain.lower), high), max(min(high, domain.upper), low))
            )
        return self._model(given, metric)

    def theta(self, model: Model, unused: Floats) -> Floats:
        ours = model.known_parameters()
        pairs = zip(self.entries, unused, strict=True)
        return np.array(
            [entry.theirs(ours[entry.name]) if entry.name else kept for entry, kept in pairs]
        )

    def _model(self, given: Sequence[Parameter], metric: str) -> Model:
        named: dict[str, Any] = {}
        matrix: Any = np.eye(self.variables).tolist()
        for entry, value in zip(self.entries, given, strict=True):
            name, _, index = entry.name.rstrip("]").partition("[")
            if name == "correlation":
                i, j = map(int, index.split(","))
                matrix[i][j] = matrix[j][i] = value
                named[name] = matrix
            elif name:
                named[name] = (*named.get(name, ()), value) if index else value
        return self.build(metric=metric, **named)


def _entries(*items: str | Entry) -> tuple[Entry, ...]:
    """The entries of θ named by these words. 'variance*2' stands for 'variance[0] variance[1]'."""
    entries = []
    for item in items:
        if isinstance(item, Entry):
            entries.append(item)
            continue
        for name, _, count in (word.partition("*") for word in item.split()):
            entries += (
                [Entry(f"{name}[{k}]") for k in range(int(count))] if count else [Entry(name)]
            )
    return tuple(entries)


_MATERN = "variance range smoothness"
_TIME = "time_range time_smoothness interaction decay"
_MARGINAL = "location scale g h"
_parsimonious = partial(MultivariateMatern, dimension=2)

KERNELS = (
    Kernel("univariate_matern_stationary", "ugsm-s", Matern, _entries(_MATERN)),
    Kernel("univariate_matern_nuggets_stationary", "ugsmn-s", Matern, _entries(_MATERN, "nugget")),
    Kernel(
        "bivariate_matern_parsimonious",
        "bgspm-s",
        _parsimonious,
        _entries("variance*2 range smoothness*2 correlation[0,1]"),
    ),
    Kernel(
        "trivariate_matern_parsimonious",
        "tgspm-s",
        _parsimonious,
        _entries(
            "variance*3 range smoothness*3 correlation[0,1] correlation[0,2] correlation[1,2]"
        ),
    ),
    Kernel(
        "bivariate_matern_flexible",
        "bgsfm-s",
        partial(_WeightedFlexibleMatern, dimension=2),
        _entries(
            "range*2 rate_excess rate_similarity",
            "smoothness*2 smoothness_excess smoothness_similarity",
            Entry("variance[0]", power=2),
            Entry("variance[1]", power=2),
            "correlation[0,1]",
        ),
    ),
    Kernel(
        "univariate_spacetime_matern_stationary",
        "ugsm-st",
        ExtendedSpaceTimeMatern,
        _entries(_MATERN, _TIME),
    ),
    Kernel(
        "bivariate_spacetime_matern_stationary",
        "bgsm-st",
        partial(MultivariateSpaceTimeMatern, dimension=2),
        _entries("variance*2", Entry("range", scale=1000), "smoothness*2 correlation[0,1]", _TIME),
    ),
    Kernel(
        "univariate_pow_exp_stationary", None, PoweredExponential, _entries("variance range power")
    ),
    Kernel(
        "univariate_matern_non_gaussian",
        None,
        partial(_non_gaussian, _ScaledMatern),
        _entries("range smoothness", _MARGINAL),
    ),
    Kernel(
        "univariate_exp_non_gaussian",
        None,
        partial(_non_gaussian, Matern),
        _entries("range", Entry(""), _MARGINAL),
    ),
    Kernel("univariate_matern_non_stat", None, VaryingSmoothness, _entries(*NAMES)),
)


def find_kernel(name: Any) -> Kernel:
    """The kernel with this short name, or long one in snake_case or CamelCase, in any case."""
    wanted = str(name).lower().replace("_", "")
    for kernel in KERNELS:
        if wanted in (kernel.short_name, kernel.long_name.replace("_", "")):
            return kernel
    known = ", ".join(
        f"{each.short_name} ({each.long_name})" if each.short_name else each.long_name
        for each in KERNELS
    )
    raise ValueError(
        f"unknown kernel {name!r}. The kernels are {known}. The metrics are 'euclidean' and "
        "'great_circle'"
    )
