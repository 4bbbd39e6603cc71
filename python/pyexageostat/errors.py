"""The package's own exception and warning."""

import numpy as np


class NotPositiveDefiniteError(np.linalg.LinAlgError):
    """A covariance matrix cannot be factorised. The message names the likely cause and cure."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before it reached a maximum, or with an estimate on a bound."""
