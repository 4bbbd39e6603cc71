"""The numerics that are compiled twice, for the processor and for a GPU."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import pyexageostat._core as _core
from pyexageostat.arrays import Floats

OPERATIONS_A_SECOND = 33e9  # of one nominal core


class Numerics(Protocol):
    """`_core`, or the module for a GPU. What one has made, only that one can use."""

    DenseFactor: type[_core.DenseFactor]
    PlacedBlocks: type[_core.PlacedBlocks]
    VecchiaFactor: type[_core.VecchiaFactor]
    FieldPosterior: type[_core.FieldPosterior]
    NearbyKriging: type[_core.NearbyKriging]
    cross_product: Callable[..., Floats]
    kriging_variances: Callable[..., Floats]
    contracted: Callable[..., Floats]
    information: Callable[..., Floats]
    vecchia_slopes: Callable[..., tuple[Floats, Floats]]
    local_terms: Callable[..., tuple[Floats, Floats]]


CORES: Numerics = sys.modules[_core.__name__]


def numerics_of(made: object) -> Numerics:
    """The numerics that made a factor."""
    return sys.modules[type(made).__module__]


@dataclass(frozen=True)
class Load:
    """A factorisation that a GPU could take: its seconds on a nominal core, and a rank's bytes."""

    task: str
    seconds: float
    is_dense: bool
    bytes: int
    later_bytes: int = 0  # for a gradient
