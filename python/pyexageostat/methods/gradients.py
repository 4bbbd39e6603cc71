"""The gradients of a likelihood's terms, for a solver that finds them in one pass."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.methods.solver import Solver

# Of the forward difference of the kernel. Its error is itself a change of Σ, along which ℓ is
# nearly level at the maximum, so the step can be long enough to rise above rounding.
STEP = 1e-4
_PROBES = 16


@dataclass(frozen=True, eq=False)
class Direction:
    """A change of the covariance matrix, along which a derivative is taken.

    dΣ = (Σ at `theta`, in the units of `relative_to`, less Σ) / `step` + `scale` · Σ
    """

    theta: Theta
    relative_to: Theta
    step: float
    scale: float
    moves_kernel: bool

    @classmethod
    def between(cls, field: Covariance, theta: Theta, moved: Theta, step: float) -> Direction:
        relative_to, scale = theta, 0.0
        if len(field.variables) == 1:  # then a change of units needs no new kernel
            growth = field.field_variances(moved)[0] / field.field_variances(theta)[0]
            # This is exactly what the other term takes from a known error variance.
            relative_to, scale = moved, (1 - 1 / growth) / step
        before, after = field.in_units(theta), field.in_units(moved, relative_to)
        nuggets = {nugget for _, nugget in field.variables if not field.shares_errors}
        names = field.parameters().keys() - nuggets
        is_same = all(math.isclose(before[name], after[name], rel_tol=1e-14) for name in names)
        return cls(moved, relative_to, step, scale, not is_same)


@dataclass(frozen=True, eq=False)
class Gradients:
    """Derivatives of ℓ's terms along each of some directions. α is Σ⁻¹z, for each column z."""

    log_determinant: Floats
    form: Floats  # αᵀ·dΣ·α, summed over the columns
    information: Floats  # expected, or an estimate of that from the first columns
    products: Floats  # dΣ·α for those, with the axes row, direction and column


class GradientSolver(Solver):
    @abstractmethod
    def unscaled_gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Gradients:
        """The `gradients` without the directions' `scale`, and with a last one for dΣ = Σ."""

    def expected_information(self, directions: Sequence[Direction], basis: Floats) -> Floats:
        """The information, with Σ⁻¹ projected off a `basis` for which basisᵀ·Σ⁻¹·basis = I.

        By default it is the mean over a few draws, for so many rows that the basis does not matter.
        """
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(basis), _PROBES))
        return self.gradients(directions, self.draw(signs, None), _PROBES).information

    def gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int = 0
    ) -> Gradients:
        """The derivatives along these directions, with `products` of the first `kept` columns."""
        found = self.unscaled_gradients(directions, columns, kept)
        mix = np.vstack([np.eye(len(directions)), [each.scale for each in directions]])
        return Gradients(
            found.log_determinant @ mix,
            found.form @ mix,
            mix.T @ found.information @ mix,
            np.einsum("idc,de->iec", found.products[:, :, :kept], mix),
        )

    def information(self, names: Sequence[str], fixed: Floats) -> Floats:
        theta, directions = self.theta, []
        for name in names:
            step = STEP * self.field.natural_size(theta, name)
            moved = {**theta, name: theta[name] + step}
            directions.append(Direction.between(self.field, theta, moved, step))
        basis = fixed @ np.linalg.inv(self.gram_root(fixed)) if fixed.size else fixed
        return self.expected_information(directions, basis)
