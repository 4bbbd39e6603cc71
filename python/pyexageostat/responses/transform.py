"""The base class of the transform that a new `Warp` names."""

from pyexageostat.distributions.transform import Transform

__all__ = ["Transform"]
