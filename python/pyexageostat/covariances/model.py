"""What every model is: a value with named parameters, each fixed or to be estimated."""

from __future__ import annotations

import dataclasses
from abc import ABC
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Domain, Free, Parameter, Theta
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.data.locations import Locations

if TYPE_CHECKING:
    from typing_extensions import Self


class Model(ABC):
    """The base of covariances and of the responses that wrap them, which are frozen dataclasses.

    The pipeline sees the parameters as named scalars, and calls their numbers `theta`. One mapping
    holds those of a response and of its field, and each takes its own from it.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    domains: ClassVar[dict[str, Domain]] = {}

    size_name: ClassVar[str | None] = None  # for counts, the argument that gives each one's size
    takes_limits: ClassVar[bool] = False  # whether rows may have censoring limits of their own
    can_be_warped: ClassVar[bool] = True  # whether it is Gaussian, or a warp of a Gaussian model

    if TYPE_CHECKING:

        @property
        def metric(self) -> str: ...

        @property
        def field(self) -> Any:
            """The `Covariance` of the Gaussian values."""

    def __post_init__(self) -> None:
        for name, domain in self.domains.items():
            object.__setattr__(self, name, domain.check(name, getattr(self, name)))

    @property
    def has_time(self) -> bool:
        return False

    @property
    def is_multivariate(self) -> bool:
        return False

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        """The names of each variable's variance and nugget."""
        return (("variance", "nugget"),)

    @property
    def parts(self) -> dict[str, Model]:
        """The models of the independent fields, by the prefix of their parameters' names."""
        return {"": self}

    @property
    def main(self) -> Model:
        """The part that models the size of the values: the model itself, or a hurdle's amount."""
        return self

    def with_parts(self, models: Sequence[Model]) -> Model:
        """The same kind of model, made of these `parts`."""
        return models[0]

    def parameters(self) -> dict[str, Parameter]:
        """Each parameter by name, as it was given: a number, None or `Free`."""
        return {name: getattr(self, name) for name in self.domains}

    def domain(self, name: str) -> Domain:
        return self.domains[name]

    def with_parameters(self, theta: Theta) -> Self:
        """The same model with its parameters fixed at the numbers in `theta`."""
        return dataclasses.replace(
            self, **{name: theta[name] for name in self.domains if name in theta}
        )

    def fixed_parameters(self) -> dict[str, float]:
        """The parameters that are numbers, or have equal bounds."""
        fixed = {}
        for name, given in self.parameters().items():
            if isinstance(given, float):
                fixed[name] = given
            elif isinstance(given, Free) and given.upper is not None:
                lower = self.domain(name).lower if given.lower is None else given.lower
                if lower == given.upper:
                    fixed[name] = lower
        return fixed

    def free_names(self) -> list[str]:
        fixed = self.fixed_parameters()
        return [name for name in self.parameters() if name not in fixed]

    def known_parameters(self) -> dict[str, float]:
        """The number of every parameter, or a ValueError if any is still to be estimated."""
        if free := self.free_names():
            raise ValueError(
                f"model has no number for {', '.join(free)}: give one, or estimate it with fit() "
                "and use the fit's model"
            )
        return self.fixed_parameters()

    def adapted(self, locations: Locations, variables: int | None) -> Self:
        """The model with what it leaves to the data settled: its variables, or its time slots."""
        return self

    def scaled_for(self, values: Floats) -> Model:
        """The model itself, or one with another unit if it would round these values away."""
        return self

    def check_locations(self, name: str, locations: Locations) -> None:  # noqa: B027
        """Raise a ValueError for places at which the model says nothing."""

    def parse_locations(self, name: str, value: Tabular, may_be_empty: bool = False) -> Locations:
        locations = Locations.parse(name, value, self.metric, self.has_time)
        if not (len(locations) or may_be_empty):
            raise ValueError(f"{name} is empty")
        self.check_locations(name, locations)
        if name == "locations" and not isinstance(value, Labelled):  # which was seen before
            locations.warn_if_degrees(name)
        return locations

    def result_shape(self, sites: int) -> tuple[int, ...]:
        return (sites, len(self.variables)) if self.is_multivariate else (sites,)


def forwarded(path: str) -> Any:
    """A class's attribute or method that is another object's, at a path such as "model.metric"."""
    return property(attrgetter(path))


def substituted(model: Any, old: Model, new: Model) -> Any:
    """The model with `new` in the place of its part `old`."""
    if model is old:
        return new
    if isinstance(model, tuple):
        return tuple(substituted(part, old, new) for part in model)
    if not isinstance(model, Model):
        return model
    parts = {each.name: getattr(model, each.name) for each in dataclasses.fields(model)}
    return dataclasses.replace(model, **{k: substituted(v, old, new) for k, v in parts.items()})


def check_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a model such as Matern(), not {type(model).__name__}")
    return model
