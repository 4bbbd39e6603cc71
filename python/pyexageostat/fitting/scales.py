"""Measuring the data for a fit, and refusing data that cannot be fitted."""

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import Scales
from pyexageostat.runtime.job import Job


def check_fittable(model: Model, observations: Observations) -> None:
    free, width = len(model.free_names()), observations.design.shape[1]
    if free == 0:
        return
    if len(observations.values) <= free + width:
        raise ValueError(
            f"{len(observations.values)} values are too few to estimate {free} parameters and "
            f"{width} trend coefficients: at least {free + width + 1} are needed"
        )
    for variable in range(len(model.variables)):
        name = "values" if len(model.variables) == 1 else f"values in column {variable}"
        is_own = observations.rows.variable == variable
        values, residuals = observations.values[is_own], observations.residuals[is_own]
        rounding = 1e-14 * np.abs(values).max()
        if np.ptp(values) <= rounding:
            raise ValueError(f"{name} are constant, so there is no covariance to estimate")
        if np.abs(residuals).max() <= rounding + 1e-11 * np.ptp(values):
            raise ValueError(
                f"{name} are constant once the trend is removed, so there is no covariance to "
                "estimate"
            )


def measure(job: Job, model: Model, observations: Observations) -> Scales:
    rows = observations.rows
    variances = tuple(
        float(np.mean(observations.residuals[rows.variable == variable] ** 2))
        for variable in range(len(model.variables))
    )
    return Scales(*_spacing_and_diameter(job, rows.locations.space), variances)


def _spacing_and_diameter(job: Job, points: Floats) -> tuple[float, float]:
    """The typical distance between neighbours, and the diagonal of the bounding box."""
    chain = points[_core.kd_order(job.runtime, points, 1)]
    gaps = np.linalg.norm(np.diff(chain, axis=0), axis=1)
    spacing = float(np.median(gaps[gaps > 0])) if gaps.any() else 0.0
    return spacing, float(np.linalg.norm(np.ptp(points, axis=0)))
