"""The package's own exception and warnings."""

import sys
import warnings
from types import FrameType

import numpy as np


class NotPositiveDefiniteError(np.linalg.LinAlgError):
    """A covariance matrix cannot be factorised. The message names the likely cause and cure."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before it reached a maximum, or its estimates should not be taken on trust."""


class ApproximationWarning(UserWarning):
    """An approximate method is expected to be further from the exact result than was asked."""


class DataWarning(UserWarning):
    """The data can be used as they were given, but that is probably not what was meant."""


WARNINGS = ApproximationWarning, ConvergenceWarning, DataWarning


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").startswith("pyexageostat."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
