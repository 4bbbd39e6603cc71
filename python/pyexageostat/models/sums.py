"""Sums of covariances."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.locations import Locations
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import NOT_NEGATIVE, Domain, Parameter, Scales, Search, Values


@dataclass(frozen=True, init=False)
class Sum(Model):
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

    components: tuple[Model, ...]

    domains: ClassVar[dict[str, Domain]] = {}

    def __init__(self, *models: Model, components: Iterable[Model] = ()) -> None:
        given = [*models, *components]
        parts = tuple(
            part
            for model in given
            for part in (model.components if isinstance(model, Sum) else [model])
        )
        for part in parts:
            if not (
                isinstance(part, Model) and part.is_gaussian and "variance" in part.parameters()
            ):
                raise ValueError(f"a Sum adds Gaussian models with one variance each, not {part!r}")
        if len(parts) < 2 or len({part.metric for part in parts}) > 1:
            raise ValueError("a Sum needs two or more models, all with the same metric")
        if sum(part.parameters()["nugget"] != 0 for part in parts) > 1:
            raise ValueError("only one model in a Sum may have a nugget: the data cannot part two")
        object.__setattr__(self, "components", parts)

    @property
    def metric(self) -> str:
        return self.components[0].metric

    @property
    def has_time(self) -> bool:
        return any(part.has_time for part in self.components)

    @property
    def shapes_order(self) -> bool:
        return self.has_time or self.components[0].shapes_order

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return (("variance[0]", "nugget"),)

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

    def with_values(self, values: Values) -> Sum:
        return Sum(
            *(
                part.with_values(
                    _of(k, values) | {"nugget": values["nugget"] * (k == self._noisy())}
                )
                for k, part in enumerate(self.components)
            )
        )

    def check_locations(self, name: str, locations: Locations) -> None:
        for part in self.components:
            part.check_locations(name, locations)

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        return (*(f"variance[{k}]" for k in range(1, len(self.components))), "nugget")

    def field_variances(self, values: Values) -> Floats:
        return np.array([sum(values[f"variance[{k}]"] for k in range(len(self.components)))])

    def stretch(self, values: Values) -> Floats | None:
        return self.components[0].stretch(_of(0, values))

    def kernel(self, values: Values) -> _core.Kernel:
        return _core.SumKernel(
            [part.kernel(_of(k, values)) for k, part in enumerate(self.components)]
        )

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {
            f"{name}[{k}]": self._search_in(k, name, search)
            for k, part in enumerate(self.components)
            for name, search in part.searches(scales).items()
        }

    def _search_in(self, k: int, name: str, search: Search) -> Search:
        def renamed(function: Callable[[Values], float] | None) -> Callable[[Values], float] | None:
            return function and (lambda values: function(_of(k, values)))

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


def _of(k: int, values: Values) -> dict[str, float]:
    """A component's parameters, under its own names."""
    ending = f"[{k}]"
    return {
        name.removesuffix(ending): value for name, value in values.items() if name.endswith(ending)
    }
