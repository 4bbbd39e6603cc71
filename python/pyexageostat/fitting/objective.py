"""The gradient and the information of a profiled likelihood, along the axes of a search space."""

import math

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.methods.slopes import STEP, Direction, SlopedSolver
from pyexageostat.responses.profile import Solution


def field_derivatives(
    likelihood: Likelihood, space: Space, point: Floats, solver: SlopedSolver, at: Solution
) -> tuple[Floats, Floats]:
    """Along the axes of the field's parameters: dℓ = ½ (αᵀ·dΣ·α − d log det Σ).

    What is profiled out is at its maximum, so it adds nothing to the gradient. It takes its share
    out of the information.
    """
    field, upper = likelihood.problem.field, space.box.upper
    held = {name: at.theta[name] for name in space.profiled}
    theta, directions = space.theta(point, held), []
    for axis in range(space.response_axes, len(point)):
        moved, step = point.copy(), STEP if point[axis] + STEP <= upper[axis] else -STEP
        moved[axis] += step
        directions.append(Direction.between(field, theta, space.theta(moved, held), step))
    count, variances = len(directions), held.keys() & field.parameters().keys()
    for name in sorted(variances - space.on_bounds(at.theta).keys()):
        larger = space.theta(point, held | {name: held[name] * math.exp(STEP)})
        directions.append(Direction.between(field, theta, larger, STEP))
    if held.keys() - variances:  # a response's own parameters can rescale the values
        directions.append(Direction(theta, theta, STEP, scale=1.0, moves_kernel=False))

    columns = at.residuals[:, None]
    if likelihood.problem.reml:
        deviations = field.deviations(theta)[likelihood.plan.rows.variable, None]
        columns = np.hstack(
            [columns, likelihood.observations.design / deviations @ at.coefficient_root]
        )
    slopes = solver.slopes(directions, columns, kept=int(at.mode_weights is not None))
    gradient = (slopes.form - slopes.log_determinant) / 2
    if at.mode_weights is not None:
        gradient += solver.solve(at.mode_weights[:, None])[:, 0] @ slopes.products[:, :, 0]
    whole = slopes.information
    taken = whole[:count, count:] @ np.linalg.pinv(whole[count:, count:]) @ whole[count:, :count]
    return gradient[:count], whole[:count, :count] - taken
