"""A likelihood as a function on the search space, with its gradient and its information."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyexageostat.approximations.profile import Solution
from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.fitting.checkpoint import GRADIENT, Record
from pyexageostat.fitting.evaluator import Evaluator, History
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.methods.gradients import STEP, Direction, GradientSolver
from pyexageostat.methods.solver import Solver
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.differences import first_curvature, gradient_and_curvature, steps

_LIKELIHOOD_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Objective:
    """ℓ at a point of the search space, or −∞ where the evaluator has no solution."""

    evaluator: Evaluator
    likelihood: Likelihood
    space: Space

    @property
    def history(self) -> History:
        return self.evaluator.histories[self.likelihood]

    def __call__(self, point: Floats) -> float:
        found = self.evaluator.solve(self.likelihood, self.space.theta(point), self.space.profiled)
        return found.loglik if found else -math.inf

    def slack(self) -> float:
        return self.history.best.slack if self.history.best else 0.0

    def feasible(self, point: Floats) -> Floats | None:
        """The point, or failing that one with a value on the way to a rough, short field."""
        if math.isfinite(self(point)):
            return point
        return next((each for each in self.space.retreat(point) if math.isfinite(self(each))), None)

    def derivatives(self, point: Floats) -> tuple[Floats, Floats] | None:
        """The gradient and the information. At the latest point they need no new factorisation."""
        space, split = self.space, self.space.response_axes
        gradient, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        if split < len(point):
            record = self.evaluator.derive(
                self.likelihood,
                f"{GRADIENT} {point.tolist()}",  # the axes may have changed since θ was last seen
                space.theta(point),
                space.profiled,
                lambda solver, at: self._field_derivatives(point, solver, at),
            )
            if record is None:
                return None
            gradient[split:] = record["gradient"]
            information[split:, split:] = record["information"]
        if split:
            if (found := self._response_derivatives(point, split)) is None:
                return None
            gradient[:split], information[:split, :split] = found
        return (gradient, information) if np.isfinite(information + gradient).all() else None

    def _response_derivatives(self, point: Floats, count: int) -> tuple[Floats, Floats] | None:
        """Derivatives along the response's axes, by differences, as they change more than Σ."""
        box, own = Box(self.space.box.lower[:count], self.space.box.upper[:count]), point[:count]
        rows = steps(own, box, first_curvature(box, len(self.likelihood.plan.rows)))
        return gradient_and_curvature(lambda at: self(np.append(at, point[count:])), own, box, rows)

    def _field_derivatives(self, point: Floats, solver: Solver, at: Solution) -> Record:
        """Derivatives along the field's axes: dℓ = ½ (αᵀ·dΣ·α − d log det Σ), α = Σ⁻¹·residuals.

        What is profiled out is at its maximum, so it adds nothing to the gradient. It takes its
        share out of the information.
        """
        assert isinstance(solver, GradientSolver)
        columns, count = at.residuals[:, None], len(point) - self.space.response_axes
        if at.integrated is not None:
            columns = np.hstack([columns, at.integrated[:, at.integrated.any(axis=0)]])
        if self.likelihood.problem.reml and at.posterior:
            observed = self.likelihood.observations
            design, root = observed.inner_design, at.posterior.root[:, observed.effects.shape[1] :]
            deviations = solver.field.deviations(at.theta)[solver.rows.variable, None]
            columns = np.hstack([columns, design / deviations @ root])
        terms = solver.gradients(self._directions(point, at), columns)
        gradient, whole = (terms.form - terms.log_determinant) / 2, terms.information
        if at.likelihood_changes:
            moves = self._moves(point, at, _LIKELIHOOD_STEP)
            scores = np.array([at.likelihood_changes(moved) / step for moved, step in moves])
            gradient[:count] += scores.sum(axis=1)
            whole[:count, :count] += scores @ scores.T
        mixed, profiled = whole[:count, count:], whole[count:, count:]
        information = whole[:count, :count] - mixed @ np.linalg.pinv(profiled) @ mixed.T
        return {"gradient": gradient[:count].tolist(), "information": information.tolist()}

    def _moves(self, point: Floats, at: Solution, length: float) -> Iterator[tuple[Theta, float]]:
        """θ after a step along each axis that leaves the Gaussian values alone, and that step."""
        space = self.space
        for axis in range(space.response_axes, len(point)):
            moved = point.copy()
            step = length if point[axis] + length <= space.box.upper[axis] else -length
            moved[axis] += step
            yield space.theta(moved, {name: at.theta[name] for name in space.profiled}), step

    def _directions(self, point: Floats, at: Solution) -> list[Direction]:
        """How Σ changes along each of the field's axes, and then with what is profiled out."""
        space, field = self.space, self.likelihood.problem.field
        held = {name: at.theta[name] for name in space.profiled}
        theta = space.theta(point, held)
        directions = [
            Direction.between(field, theta, *move) for move in self._moves(point, at, STEP)
        ]
        variances = held.keys() & field.parameters().keys()
        for name in sorted(variances - space.on_bounds(at.theta).keys()):
            larger = space.theta(point, held | {name: held[name] * math.exp(STEP)})
            directions.append(Direction.between(field, theta, larger, STEP))
        if held.keys() - variances:  # a response's own parameters can rescale the values
            directions.append(Direction(theta, theta, STEP, scale=1.0, moves_kernel=False))
        return directions
