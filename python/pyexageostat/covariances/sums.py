"""Sums of covariances."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.model import Model, forwarded
from pyexageostat.covariances.noise import Noise
from pyexageostat.covariances.parameters import Domain, Parameter, Scales, Search, Theta
from pyexageostat.data.locations import Locations


class Addable(Covariance):
    """A covariance for which ``a + b`` is a `Sum`."""

    def __add__(self, other: Covariance) -> Sum:
        return Sum(self, other) if isinstance(other, Model) else NotImplemented


@dataclass(frozen=True, init=False)
class Sum(Addable):
    """Independent fields added together, C = C_0 + C_1 + ..., which ``a + b`` also makes.

    The parameters of component k are named like "range[k]". Give the components from the shortest
    range to the longest: that is where a fit starts them.

    Parameters
    ----------
    *models : Model
        Gaussian models with one metric. At most one may have a nugget. A spatial one beside a
        space-time one is constant in time. Multivariate ones make the linear model of
        coregionalisation (Goulard and Voltz, 1992), with names like ``variance[variable][k]``.

    Attributes
    ----------
    components : tuple of Model
    """

    components: tuple[Covariance, ...]

    terms = forwarded("components")

    def __init__(self, *models: Covariance, components: Iterable[Covariance] = ()) -> None:
        given = [*models, *components]
        parts = tuple(
            part
            for model in given
            for part in (model.components if isinstance(model, Sum) else [model])
        )
        for part in parts:
            if not isinstance(part, Covariance):
                raise ValueError(f"a Sum adds Gaussian models, not {part!r}")
        if len(parts) < 2 or len({part.metric for part in parts}) > 1:
            raise ValueError("a Sum needs two or more models, all with the same metric")
        if len({part.is_multivariate for part in parts}) > 1:
            raise ValueError("a Sum adds models with one variance each, or multivariate ones")
        if sum(map(_has_nugget, parts)) > 1:
            raise ValueError("only one model in a Sum may have a nugget: the data cannot part two")
        if sum(part.reads_regressors for part in parts) > 1:
            raise ValueError("only one model in a Sum may have varying_trend")
        if sum(part.varying is not None for part in parts) > 1:
            raise ValueError("only one model in a Sum may be Nonstationary")
        object.__setattr__(self, "components", parts)

    @property
    def metric(self) -> str:
        return self.components[0].metric

    @property
    def has_time(self) -> bool:
        return any(part.has_time for part in self.components)

    @property
    def shapes_order(self) -> bool:
        return any(part.shapes_order for part in self.components)

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return tuple((f"{name}[0]", nugget) for name, nugget in self.components[0].variables)

    @property
    def is_multivariate(self) -> bool:
        return self.components[0].is_multivariate

    @property
    def is_markov(self) -> bool:
        return all(part.is_markov for part in self.components)

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        return [each for part, own in self._each(theta) for each in part.markov_components(own)]

    @property
    def shares_errors(self) -> bool:
        return self.components[self._noisy].shares_errors

    @property
    def reads_regressors(self) -> bool:
        return any(part.reads_regressors for part in self.components)

    def noise(self, theta: Theta) -> Noise:
        return self.components[self._noisy].noise(theta)

    def adapted(self, locations: Locations, variables: int | None) -> Sum:
        count = variables or max(len(part.variables) for part in self.components)
        return Sum(*(part.adapted(locations, count) for part in self.components))

    def check_parameters(self, theta: Theta) -> None:
        for part, own in self._each(theta):
            part.check_parameters(own)

    @property
    def varying(self) -> Any:
        return next((part.varying for part in self.components if part.varying), None)

    def parameters(self) -> dict[str, Parameter]:
        named = {
            _name(k, name): given
            for k, part in enumerate(self.components)
            for name, given in part.parameters().items()
            if not _is_noise(name)
        }
        of_noise = self.components[self._noisy].parameters()
        return named | {name: given for name, given in of_noise.items() if _is_noise(name)}

    def domain(self, name: str) -> Domain:
        if _is_noise(name):
            return self.components[self._noisy].domain(name)
        own, _, k = name.removesuffix("]").rpartition("[")
        return self.components[int(k)].domain(own)

    def with_parameters(self, theta: Theta) -> Sum:
        return Sum(*(part.with_parameters(own) for part, own in self._each(theta)))

    def check_locations(self, name: str, locations: Locations) -> None:
        for part in self.components:
            part.check_locations(name, locations)

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        names = [
            _name(k, name)
            for k, part in enumerate(self.components)
            for name in (part.variables[variable][0], *part.in_proportion(variable))
            if not _is_noise(name)
        ]
        return (*names[1:], self.variables[variable][1])

    def field_variances(self, theta: Theta) -> Floats:
        return np.sum([part.field_variances(own) for part, own in self._each(theta)], axis=0)

    def stretch(self, theta: Theta, locations: Locations | None = None) -> Floats | None:
        """The stretch of the component in which neighbours differ most.

        Otherwise a faint component could decide which sites count as near.
        """
        parts = self._each(theta)
        stretches = [part.stretch(own, locations) for part, own in parts]
        if locations is None or all(matrix is None for matrix in stretches):
            return stretches[0]
        variograms = np.zeros(len(parts))
        for sites in _neighborhoods(self, locations):
            for k, (part, own) in enumerate(parts):
                block = _core.Covariance(part.kernel(own), [], [], False).between(sites, sites)
                variograms[k] += np.diag(block).mean() - block.mean()
        return stretches[int(np.argmax(variograms))]

    def kernel(self, theta: Theta) -> _core.Kernel:
        return _core.Kernel.sum([part.kernel(own) for part, own in self._each(theta)])

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {
            _name(k, name): self._search_in(k, name, search)
            for k, part in enumerate(self.components)
            for name, search in part.searches(scales).items()
        }

    def _search_in(self, k: int, name: str, search: Search) -> Search:
        def renamed(function: Callable[[Theta], float] | None) -> Callable[[Theta], float] | None:
            return function and (lambda theta: function(self._of(k, theta)))

        starts = search.starts
        if name == "range":  # each component takes its own stretch of the starts
            ends = np.geomspace(starts[0], starts[-1], len(self.components) + 1)
            starts = tuple(np.geomspace(ends[k], ends[k + 1], 7)[1::2])
        return replace(
            search,
            starts=starts,
            unit=renamed(search.unit),
            origin=renamed(search.origin),
            angle_of=search.angle_of and f"{search.angle_of}[{k}]",
        )

    @cached_property
    def _noisy(self) -> int:
        """The index of the component that holds the nugget."""
        return int(np.argmax([*map(_has_nugget, self.components)]))

    def _each(self, theta: Theta) -> list[tuple[Covariance, Theta]]:
        return [(part, self._of(k, theta)) for k, part in enumerate(self.components)]

    def _of(self, k: int, theta: Theta) -> Theta:
        """A component's parameters, under its own names."""
        ending, own = f"[{k}]", {}
        for name, value in theta.items():
            if _is_noise(name):
                own[name] = value * (k == self._noisy)
            elif name.endswith(ending):
                own[name.removesuffix(ending)] = value
        return own


def _is_noise(name: str) -> bool:
    return name.startswith("nugget")


def _name(k: int, name: str) -> str:
    return name if _is_noise(name) else f"{name}[{k}]"


def _has_nugget(model: Covariance) -> bool:
    return any(given != 0 for name, given in model.parameters().items() if _is_noise(name))


def _neighborhoods(field: Covariance, locations: Locations) -> Iterator[_core.Sites]:
    """Small sets of sites across the data, each of the 30 distinct distances nearest a centre."""
    space = locations.space
    for corner in np.quantile(space, (0.2, 0.4, 0.6, 0.8), axis=0):
        center = space[np.argmin(np.sum((space - corner) ** 2, axis=1))]
        first = np.unique(np.sum((space - center) ** 2, axis=1), return_index=True)[1]
        yield field.rows_at(locations.take(first[:30])).native()
