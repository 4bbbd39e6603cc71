"""The coordinates in which a fit searches."""

from __future__ import annotations

import cmath
import copy
import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Free, Limits, Scales, Search, Theta
from pyexageostat.likelihood.problem import Problem
from pyexageostat.optimise.box import Box
from pyexageostat.responses.error_sd import shape_searches

# A nugget's axis is log(nugget + offset), which reaches zero. This first offset is a share of the
# variance; `with_nugget_offsets` then suits it to the data.
_FIRST_NUGGET_OFFSET = 1e-9
_LINK_PRIOR = (1.0, 0.5)  # the variance of a logarithm or a logit has no units
_TURNS, _CLEAR_RATIO = 18, 6.0


@dataclass(frozen=True)
class Axis:
    """One searched parameter."""

    name: str
    search: Search
    offset: float = 0.0

    def coordinate(self, multiple: float) -> float:
        inside = min(max(multiple, self.search.lower), self.search.upper)
        if self.search.odds:
            return math.log(inside / (1 - inside))
        return math.log(inside + self.offset) if self.search.logarithmic else inside

    @cached_property
    def ends(self) -> tuple[float, float]:
        return self.coordinate(self.search.lower), self.coordinate(self.search.upper)

    @property
    def prior(self) -> tuple[float, float]:
        """The centre and the scale of a weak logistic prior on the coordinate."""
        if self.search.prior:
            return self.coordinate(self.search.prior[0]), self.search.prior[1]
        starts = [self.coordinate(start) for start in self.search.starts]
        if self.offset:  # for a nugget, this is about uniform on its share of the whole variance
            return max(starts), 1.0
        return (min(starts) + max(starts)) / 2, max((max(starts) - min(starts)) / 4, 0.5)

    def multiple(self, coordinate: float) -> float:
        # Bounds are met exactly, so that a nugget of zero is zero.
        if coordinate <= self.ends[0] + 1e-12:
            return self.search.lower
        if coordinate >= self.ends[1] - 1e-12:
            return self.search.upper
        if self.search.odds:
            return 1 / (1 + math.exp(-coordinate))
        return math.exp(coordinate) - self.offset if self.search.logarithmic else float(coordinate)

    def unit(self, theta: Theta) -> float:
        return self.search.unit(theta) if self.search.unit else 1.0

    def origin(self, theta: Theta) -> float:
        return self.search.origin(theta) if self.search.origin else 0.0

    def value(self, multiple: float, theta: Theta) -> float:
        return float(self.origin(theta) + multiple * self.unit(theta))


class Space:
    """Splits a model's free parameters into `profiled` ones and searched `axes`."""

    def __init__(self, problem: Problem, scales: Scales) -> None:
        model = self.model = problem.model
        self._field = problem.field
        estimation = problem.response.estimation()
        searches = estimation.warp_searches | shape_searches(problem.observations, model)
        self.profiled = {
            n: limits for n, limits in estimation.profiled.items() if n not in searches
        }
        self.axes: list[Axis] = []
        self._base = model.fixed_parameters()
        self._free = {
            name: given if isinstance(given := model.parameters()[name], Free) else Free()
            for name in model.free_names()
        }
        for name, limits in self.profiled.items():
            self._base[name] = min(max(1.0, limits.lower), limits.upper)
        for name, search in searches.items():
            self._add(name, search)
        self.response_axes = len(self.axes)  # they come first
        for variable, spread in enumerate(scales.variances):
            if model.variables[variable][0] in model.parameters():
                self._add_variable(problem, variable, spread)
        for name, search in (self._field.searches(scales) | estimation.likelihood_searches).items():
            self._add(name, search)

    def _add_variable(self, problem: Problem, variable: int, spread: float) -> None:
        variance, nugget = self._field.variables[variable]
        others, rows = self._field.in_proportion(variable), problem.observations.rows
        errors = rows.error_variance
        # Profiling rescales all of Σ along with the variance, so its other parts must allow that.
        has_errors = errors is not None and errors[rows.variable == variable].any()
        is_scalable = (
            self._bounds(name) == (None, None) if name in self._free else self._base[name] == 0
            for name in others
        )
        can_scale = rows.is_approximated is None and not has_errors and all(is_scalable)
        if variance in self._free and can_scale:
            lower, upper = self._bounds(variance)
            self.profiled[variance] = Limits(lower or 0.0, upper or math.inf)
            self._base[variance] = self._free[variance].start or spread
        else:
            starts = (spread / 10, spread, spread * 10)
            prior = None if rows.sizes is None else _LINK_PRIOR
            search = Search(starts, spread / 1e10, spread * 1e14, scanned=True, prior=prior)
            self._add(variance, replace(search, unit=problem.spread_of(variable)))
        for name in others:
            if name == nugget:
                search = Search((0.01, 0.2), 0.0, 1e8)
            else:
                search = Search((0.2, 1.0, 5.0), 1e-8, 1e8, scanned=True)
            self._add(name, replace(search, unit=itemgetter(variance)))

    def _bounds(self, name: str) -> tuple[float | None, float | None]:
        return self.model.domain(name).bounds(self._free[name])

    def _add(self, name: str, search: Search) -> None:
        """Add an axis for a free parameter, with the caller's start and bounds over the data's."""
        if name not in self._free:
            return
        unit = Axis(name, search).unit(self.theta(self.start(0)))
        offset = search.offset
        if search.logarithmic and search.lower == 0 and not offset:
            offset = _FIRST_NUGGET_OFFSET
        lower, upper = self._bounds(name)
        if (lower, upper) != (None, None):
            starts = tuple(start * unit for start in search.starts)
            low, high = search.lower * unit, search.upper * unit
            if search.logarithmic:  # one bound may lie beyond the data's other one
                low, high = min(low, (upper or high) / 10), max(high, (lower or low) * 10)
            low, high = low if lower is None else lower, high if upper is None else upper
            if low >= high:  # the caller's one bound lies beyond the default other
                domain = self.model.domain(name)
                low, high = (low / 2, high) if lower is None else (low, domain.upper)
                if domain.lower == -math.inf:
                    low, high = (high - 1, high) if lower is None else (low, low + 1)
            high = min(high, self.model.domain(name).upper)
            prior = search.prior and (search.prior[0] * unit, search.prior[1])
            search = replace(search, starts=starts, lower=low, upper=high, unit=None, prior=prior)
            offset, unit = offset * min(unit, high), 1.0
        if (start := self._free[name].start) is not None:
            start /= unit
            low, high = min(search.lower, start), max(search.upper, start)
            search = replace(search, starts=(start,), lower=low, upper=high)
        self.axes.append(Axis(name, search, offset))

    @property
    def has_nugget(self) -> bool:
        return any(axis.offset > 0 for axis in self.axes)

    @property
    def has_direction(self) -> bool:
        return bool(self._polar_pairs())

    @property
    def box(self) -> Box:
        return Box(*np.array([axis.ends for axis in self.axes]).reshape(-1, 2).T)

    def start(self, attempt: int) -> Floats:
        """The starting point of an attempt, before any scan."""
        point = np.empty(len(self.axes))
        for index, axis in enumerate(self.axes):
            count = len(axis.search.starts)
            chosen = count // 2 if axis.search.scanned else min(attempt, count - 1)
            point[index] = axis.coordinate(axis.search.starts[chosen])
        return point

    def retreat(self, point: Floats) -> list[Floats]:
        """Points on the way to a rough, short field, which is the easiest to factorise."""
        safe = self.start(0)
        for index, axis in enumerate(self.axes):
            if axis.search.scanned:
                safe[index] = axis.coordinate(min(axis.search.starts))
        safest = np.where([axis.offset > 0 for axis in self.axes], safe, self.box.lower)
        trail = [point + share * (safe - point) for share in (0.03, 0.1, 0.3, 1)]
        return trail + [safe + share * (safest - safe) for share in (0.3, 1)]

    def theta(self, point: Floats, profiled: Theta | None = None) -> dict[str, float]:
        """Every parameter at a point. The profiled ones hold a placeholder, unless given."""
        theta = {**self._base, **(profiled or {})}
        for axis, coordinate in zip(self.axes, point, strict=True):
            theta[axis.name] = axis.value(axis.multiple(coordinate), theta)
        for angle, ratio in self._polar_pairs():
            across = complex(theta[ratio], theta[angle])
            theta[ratio] = math.exp(abs(across))
            theta[angle] = math.degrees(cmath.phase(across)) / 2 % 180
        return theta

    def turned(self, point: Floats, along: Floats) -> list[Floats]:
        """Points with a clear anisotropy in each of several directions.

        They keep the correlation in the direction `along`, in which the data show it best.
        """
        theta, found = self.theta(point), []
        for (angle, ratio), turn in itertools.product(self._polar_pairs(), range(_TURNS)):
            new = {**theta, ratio: _CLEAR_RATIO, angle: 180 * turn / _TURNS}
            growth = _stretching(new[ratio], new[angle], along)
            growth /= _stretching(theta[ratio], theta[angle], along)
            if (name := ratio.replace("ratio", "range")) in self._free:
                new[name] *= growth
            found.append(self.point(new))
        return found

    def _polar_pairs(self) -> list[tuple[str, str]]:
        return [(axis.name, axis.search.angle_of) for axis in self.axes if axis.search.angle_of]

    def _as_searched(self, theta: Theta) -> Theta:
        searched = dict(theta)
        for angle, ratio in self._polar_pairs():
            across = cmath.rect(math.log(theta[ratio]), 2 * math.radians(theta[angle]))
            searched[ratio], searched[angle] = across.real, across.imag
        return searched

    def point(self, theta: Theta) -> Floats:
        theta = self._as_searched(theta)
        return np.array(
            [
                axis.coordinate((theta[axis.name] - axis.origin(theta)) / axis.unit(theta))
                for axis in self.axes
            ]
        )

    def with_nugget_offsets(self, theta: Theta, small_variances: list[float]) -> Space:
        """The space in which each nugget's axis is linear below what the likelihood can notice.

        Far below a small conditional variance, log(nugget) would be a plateau on which no search
        can find its way.
        """
        space, deviations = copy.copy(self), self._field.deviations(theta)
        space.axes = list(self.axes)
        nuggets = [nugget for _, nugget in self._field.variables]
        offsets = dict(zip(nuggets, np.array(small_variances) * deviations**2 / 4, strict=True))
        for index, axis in enumerate(self.axes):
            if axis.name in offsets:
                space.axes[index] = replace(axis, offset=offsets[axis.name] / axis.unit(theta))
        return space

    def on_bounds(self, theta: Theta) -> dict[str, str]:
        """Which estimates lie on a bound, and on which."""
        theta = self._as_searched(theta)
        limits = {name: (ends.lower, ends.upper) for name, ends in self.profiled.items()}
        for axis in self.axes:
            search = axis.search
            limits[axis.name] = (axis.value(search.lower, theta), axis.value(search.upper, theta))
        return {
            name: side
            for name, ends in limits.items()
            for side, end in zip(("lower", "upper"), ends, strict=True)
            if math.isclose(theta[name], end, rel_tol=1e-7)
        }


def _stretching(ratio: float, angle: float, along: Floats) -> float:
    """What an anisotropy multiplies distances in one direction by."""
    turn = math.radians(angle) - math.atan2(along[1], along[0])
    return math.hypot(math.cos(turn) / math.sqrt(ratio), math.sin(turn) * math.sqrt(ratio))
