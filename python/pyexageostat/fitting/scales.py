"""Measuring the data for a fit, and refusing data that cannot be fitted."""

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Scales
from pyexageostat.covariances.space_time import TIME_DOMAINS
from pyexageostat.data.observations import Observations
from pyexageostat.likelihood.problem import Problem
from pyexageostat.runtime.job import Job


def _check_fittable(problem: Problem, observations: Observations) -> None:
    """Refuse too few or constant values. `observations` are on the scale of the trend."""
    model = problem.model
    free, width = len(model.free_names()), observations.design.shape[1]
    if free == 0:
        return
    if len(observations.values) <= free + width:
        raise ValueError(
            f"{len(observations.values)} values are too few to estimate {free} parameters and "
            f"{width} trend coefficients: at least {free + width + 1} are needed"
        )
    _refuse_a_fixed_total(problem.data.values.numbers)
    groups = problem.response.groups(observations.rows)
    # Each variable has a trend to itself, unless that is shared by the time slots.
    own_width = 0 if observations.trend.is_outer else width // len(model.variables)
    least = 1 + groups.parameters + own_width
    for group, name in enumerate(groups.names):
        is_own = groups.of_row == group
        if len(groups.names) > 1 and is_own.sum() < least:
            raise ValueError(f"the {is_own.sum()} {name} are too few to fit: {least} are needed")
        values, residuals = observations.values[is_own], observations.residuals[is_own]
        rounding = 1e-14 * np.abs(values).max()
        if np.ptp(values) <= rounding:
            raise ValueError(f"{name} are constant, so there is no covariance to estimate")
        if np.abs(residuals).max() <= rounding + 1e-11 * np.ptp(values):
            raise ValueError(
                f"{name} are constant once the trend is removed, so there is no covariance to "
                "estimate"
            )


def _refuse_a_fixed_total(table: Floats) -> None:
    """Several variables whose sum is constant, but for rounding, have a singular covariance."""
    whole = table[~np.isnan(table).any(axis=1)]
    if table.shape[1] < 2 or len(whole) < 10:
        return
    totals = whole.sum(axis=1)
    is_rounded = any(np.abs(totals / total - 1).max() <= 0.02 for total in (1, 100))
    if totals.std() < (0.2 if is_rounded else 1e-6) * whole.std(axis=0).min():
        raise ValueError(
            f"the values of each row add up to {totals.mean():.3g}, so one variable follows from "
            "the others. Leave one out, or fit the logarithms of their ratios to it"
        )


def measure(job: Job, problem: Problem) -> Scales:
    model, observations = problem.model, problem.linearised()
    _check_fittable(problem, observations)
    rows, free = observations.rows, model.free_names()
    locations = rows.locations
    chain = locations.space[_core.kd_order(job.runtime, locations.space, 1)]
    gaps = np.linalg.norm(np.diff(chain, axis=0), axis=1)  # between neighbours
    diameter = float(np.linalg.norm(np.ptp(locations.space, axis=0)))  # of the bounding box
    if diameter == 0 and any(name.startswith("range") for name in free):
        raise ValueError("locations are all the same place, so the range cannot be estimated")
    time_step, duration = locations.time_scales()
    in_time = [name for name in free if name.partition("[")[0] in TIME_DOMAINS]
    if duration == 0 and in_time:
        raise ValueError(
            f"locations all have the same time, so {', '.join(in_time)} cannot be estimated"
        )
    residuals, is_seen = np.zeros((2, len(locations), len(model.variables)))
    residuals[rows.site, rows.variable] = observations.residuals
    is_seen[rows.site, rows.variable] = 1
    moments = residuals.T @ residuals / np.maximum(is_seen.T @ is_seen, 1)
    # Sorted, so that the order of the rows does not even change the rounding of a start.
    squares = np.sort(residuals**2, axis=0).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)
    deviations = np.sqrt(np.maximum(squares, np.finfo(float).tiny))
    return Scales(
        spacing=float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0,
        diameter=diameter or 1.0,
        dimensions=2 if locations.on_sphere else locations.space.shape[1],
        time_step=time_step,
        duration=duration,
        variances=tuple(deviations**2),
        correlations=np.clip(moments / np.outer(deviations, deviations), -1, 1),
    )
