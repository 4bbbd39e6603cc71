"""The noise in Σ = Θ + R: independent errors, so that R is diagonal."""

from dataclasses import dataclass

from pyexageostat.arrays import Floats
from pyexageostat.data.locations import Rows

# A smooth field at close targets is singular in double precision, so draws carry white noise with
# this share of the variance.
WHITE_SHARE = 1e-10
_NUGGET_COLUMN = 2  # the local nugget over the typical one


@dataclass(frozen=True, eq=False)
class Noise:
    """The diagonal matrix R: each row has its variable's nugget, plus any known error variance."""

    nuggets: Floats

    def of(self, rows: Rows) -> Floats:
        """The diagonal of R, in the units of the Gaussian values."""
        nuggets = self.nuggets[rows.variable]
        if rows.columns is not None:
            nuggets *= rows.columns[:, _NUGGET_COLUMN]
        return nuggets if rows.error_variance is None else nuggets + rows.error_variance
