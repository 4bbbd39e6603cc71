"""Checks of a validation: of the intervals by region, and of an approximate method's error."""

from collections.abc import Iterator

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.diagnostics.of_residuals import outlying_rows
from pyexageostat.validation.approximation import ApproximationError
from pyexageostat.validation.regions import Regions


def region_doubts(
    regions: Regions, name: str, model: Model, values: Floats, are_independent: bool
) -> Iterator[Diagnosis]:
    """Outliers among a variable's errors, or else uneven coverage, if the errors can show that."""
    if regions.outliers:
        yield outlying_rows(regions.outliers, model, values).about(name)
    elif regions.is_uneven and are_independent:
        coverage, ratio = 100 * regions.coverage, regions.error_ratio
        yield Diagnosis(
            "uneven",
            f"the intervals of {name} are uneven: by region they cover from {coverage.min():.0f} % "
            f"to {coverage.max():.0f} %, and errors are {ratio.min():.2f} to {ratio.max():.2f} "
            "times as large as claimed",
            _cure_for_unevenness(model, values),
        )


def _cure_for_unevenness(model: Model, values: Floats) -> str:
    field = model.field
    if field.has_time or field.is_multivariate:
        cure = "Fit one variable and one time with `Nonstationary`"
    elif field.varying is None:
        return "Fit with `Nonstationary`"
    elif "nugget" not in field.varying.vary:
        cure = "Try `vary=variance,range,nugget`"
    else:
        cure = "Try more `knots`"
    warp = "`Log`" if np.nanmin(values) > 0 else "`TukeyGH`"
    return f"{cure}, or try {warp}" if model is field else cure


def approximation_doubts(
    error: ApproximationError, values: int, tolerance: float | None
) -> Iterator[Diagnosis]:
    """An approximation that loses more than so many values, or the asked tolerance, allow."""
    if error.is_large(values, tolerance):
        advice = "Give a smaller `tolerance` or `accuracy`, or another `method`"
        yield Diagnosis("approximation", f"this approximation is poor: {error.describe()}", advice)
