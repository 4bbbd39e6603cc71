"""R's lists, and R's way of matching arguments."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.compat.kernels import find_kernel
from pyexageostat.data.checks import real_array

METRIC_NAMES = {
    **dict.fromkeys(("euclidean", "eg"), "euclidean"),
    **dict.fromkeys(("great_circle", "gcd"), "great_circle"),
}

Result = TypeVar("Result")


class RList(dict[str, Any]):
    """A dict that also reads as ``r.beta``, by a unique prefix as in R, or by position."""

    def __missing__(self, key: str | int) -> Any:
        if isinstance(key, int):
            return list(self.values())[key]
        if (value := field(self, key)) is None:
            raise KeyError(f"{key!r} does not begin exactly one of: {', '.join(self)}")
        return value

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError as missing:
            raise AttributeError(*missing.args) from None


def field(items: Any, name: str) -> Any:
    """``items$name``: the entry of that name, or the only one that begins so, or None."""
    if not hasattr(items, "keys"):
        raise ValueError(f"expected a dict (R's list) with {name!r}, not {type(items).__name__}")
    keys = [key for key in items.keys() if str(key).startswith(name)]  # noqa: SIM118
    return items[name] if name in keys else items[keys[0]] if len(keys) == 1 else None


def vector(name: str, value: Any) -> Floats:
    """A numeric vector, from a scalar, a sequence, or a list of named scalars."""
    if value is None:
        raise ValueError(f"{name} is missing")
    array = real_array(name, list(value.values()) if isinstance(value, Mapping) else value)
    if np.squeeze(array).ndim > 1:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return array.ravel()


def metric_of(dmetric: Any, name: str = "dmetric") -> str:
    if isinstance(dmetric, str) and dmetric.lower() in METRIC_NAMES:
        return METRIC_NAMES[dmetric.lower()]
    if isinstance(dmetric, float | int | np.number | np.bool_) and dmetric in (0, 1):
        return "great_circle" if dmetric else "euclidean"
    raise ValueError(f"{name} must be 'euclidean' (or 0) or 'great_circle' (or 1), not {dmetric!r}")


def r_arguments(
    older: str = "", **aliases: str
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Match whole names, then their beginnings, and give the rest the places left, as R does.

    `kernel` keeps its place only if a kernel's name stands there. A call with neither a kernel nor
    `theta` follows the `older` order of arguments, if there is one.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        parameters = inspect.signature(function).parameters.values()
        order = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        others = [each.name for each in parameters if each.name not in order] + [*aliases]

        @functools.wraps(function, updated=())
        def call(*unnamed: Any, **named: Any) -> Result:
            named = _with_whole_names(function.__name__, named, order, others)
            named = {aliases.get(name, name): value for name, value in named.items()}
            places = [name for name in order if name not in named]
            if "kernel" in places:
                candidate = (*unnamed, *[None] * len(places))[places.index("kernel")]
                if isinstance(candidate, str) and candidate.lower() not in METRIC_NAMES:
                    find_kernel(candidate)
                elif older and "theta" not in named:
                    places = [name for name in older.split() if name not in named]
                else:
                    places.remove("kernel")
            if len(unnamed) > len(places):
                raise TypeError(
                    f"{function.__name__}() has places left for {len(places)} arguments "
                    f"({', '.join(places)}), but got {len(unnamed)}"
                )
            return function(**dict(zip(places, unnamed, strict=False)), **named)

        return call

    return decorate


def _with_whole_names(
    function: str, named: dict[str, Any], usual: list[str], others: list[str]
) -> dict[str, Any]:
    """The `usual` names are upstream's latest, so the `others` make no beginning ambiguous."""
    found: dict[str, Any] = {}
    for given, value in named.items():
        meant = [given] if given in usual + others else []
        for names in (usual, others):
            meant = meant or [n for n in names if n.startswith(given) and n not in named]
        if len(meant) > 1:
            raise TypeError(f"{function}() got {given!r}, which may be {' or '.join(meant)}")
        if (name := meant[0] if meant else given) in found:
            raise TypeError(f"{function}() got two arguments for {name!r}")
        found[name] = value
    return found
