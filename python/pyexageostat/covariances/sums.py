"""Sums of covariances."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import (
    NOT_NEGATIVE,
    Domain,
    Parameter,
    Scales,
    Search,
    Theta,
)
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
        Gaussian models of one variable, with one metric. At most one may have a nugget. A spatial
        one beside a space-time one is constant in time.

    Attributes
    ----------
    components : tuple of Model
    """

    components: tuple[Covariance, ...]

    def __init__(self, *models: Covariance, components: Iterable[Covariance] = ()) -> None:
        given = [*models, *components]
        parts = tuple(
            part
            for model in given
            for part in (model.components if isinstance(model, Sum) else [model])
        )
        for part in parts:
            if not (isinstance(part, Covariance) and "variance" in part.parameters()):
                raise ValueError(f"a Sum adds Gaussian models with one variance each, not {part!r}")
        if len(parts) < 2 or len({part.metric for part in parts}) > 1:
            raise ValueError("a Sum needs two or more models, all with the same metric")
        if sum(part.parameters()["nugget"] != 0 for part in parts) > 1:
            raise ValueError("only one model in a Sum may have a nugget: the data cannot part two")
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
        return (("variance[0]", "nugget"),)

    @property
    def varying(self) -> Any:
        return next((part.varying for part in self.components if part.varying), None)

    def columns(self, locations: Locations) -> Floats | None:
        found = (part.columns(locations) for part in self.components)
        return next((each for each in found if each is not None), None)

    def parameters(self) -> dict[str, Parameter]:
        named = {
            f"{name}[{k}]": given
            for k, part in enumerate(self.components)
            for name, given in part.parameters().items()
            if name != "nugget"
        }
        return named | {"nugget": self.components[self._noisy()].parameters()["nugget"]}

    def domain(self, name: str) -> Domain:
        own, _, k = name.rstrip("]").partition("[")
        return self.components[int(k)].domain(own) if k else NOT_NEGATIVE

    def with_parameters(self, theta: Theta) -> Sum:
        return Sum(
            *(
                part.with_parameters(
                    _of(k, theta) | {"nugget": theta["nugget"] * (k == self._noisy())}
                )
                for k, part in enumerate(self.components)
            )
        )

    def check_locations(self, name: str, locations: Locations) -> None:
        for part in self.components:
            part.check_locations(name, locations)

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        return (*(f"variance[{k}]" for k in range(1, len(self.components))), "nugget")

    def field_variances(self, theta: Theta) -> Floats:
        return np.array([sum(theta[f"variance[{k}]"] for k in range(len(self.components)))])

    def stretch(self, theta: Theta, locations: Locations | None = None) -> Floats | None:
        """That of the component in which neighbours differ most, or a faint one could pick them."""
        parts = [(part, _of(k, theta)) for k, part in enumerate(self.components)]
        stretches = [part.stretch(own, locations) for part, own in parts]
        if locations is None or all(matrix is None for matrix in stretches):
            return stretches[0]
        variograms = np.zeros(len(parts))
        for sites in _neighborhoods(self, locations):
            for k, (part, own) in enumerate(parts):
                block = _core.Covariance(part.kernel(own), [0.0], [0.0], False).between(
                    sites, sites
                )
                variograms[k] += np.diag(block).mean() - block.mean()
        return stretches[int(np.argmax(variograms))]

    def kernel(self, theta: Theta) -> _core.Kernel:
        return _core.SumKernel(
            [part.kernel(_of(k, theta)) for k, part in enumerate(self.components)]
        )

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {
            f"{name}[{k}]": self._search_in(k, name, search)
            for k, part in enumerate(self.components)
            for name, search in part.searches(scales).items()
        }

    def _search_in(self, k: int, name: str, search: Search) -> Search:
        def renamed(function: Callable[[Theta], float] | None) -> Callable[[Theta], float] | None:
            return function and (lambda theta: function(_of(k, theta)))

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

    def _noisy(self) -> int:
        """The component that holds the nugget."""
        return int(np.argmax([part.parameters()["nugget"] != 0 for part in self.components]))


def _neighborhoods(field: Covariance, locations: Locations) -> Iterator[_core.Sites]:
    """Around each of a few sites across the data, one site at each of the 30 least distances."""
    space = locations.space
    for corner in np.quantile(space, (0.2, 0.4, 0.6, 0.8), axis=0):
        center = space[np.argmin(np.sum((space - corner) ** 2, axis=1))]
        first = np.unique(np.sum((space - center) ** 2, axis=1), return_index=True)[1]
        yield field.rows_at(locations.take(first[:30])).native()


def _of(k: int, theta: Theta) -> dict[str, float]:
    """A component's parameters, under its own names."""
    ending = f"[{k}]"
    return {
        name.removesuffix(ending): value for name, value in theta.items() if name.endswith(ending)
    }
