"""The heights of the bumps under a ridge penalty, and the penalty by the marginal likelihood.

The heights of one parameter at one scale are N(0, τ²). MacKay's (1992) update sets τ² to their sum
of squares over their effective number, and takes it to zero at a scale that the data do not need.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.fitting.nonstationary.local_likelihood import LocalEvaluation, LocalLikelihood

_FIRST_SPREAD, _LEAST_SPREAD, _MOST_SPREAD = 0.4, 0.01, 2.0
_CONSTANT_SPREAD = 3.0
_UPDATES = 5  # of the spreads, on one quadratic model of ℓ
_MOST_STEPS = 8


class Singular(Exception):
    """The heights cannot be searched from here."""


class PenalisedHeights:
    """The search for the bumps' heights and their penalties.

    `spreads` has the τ of each height, and 0 for one that is left out. ℓ is divided by
    `dispersion`, as in quasi-likelihood, so that heavy tails do not pass for variation.
    """

    def __init__(self, likelihood: LocalLikelihood, scale: Indices, has_constant: Flags) -> None:
        self._likelihood, self._scale = likelihood, scale
        self.heights: Floats = np.zeros((3, len(scale) + 1))
        self.spreads: Floats = np.zeros_like(self.heights)
        self.spreads[:, -1] = _CONSTANT_SPREAD * has_constant
        self._latest: tuple[bytes, LocalEvaluation | None] = b"", None
        self._informed: tuple[LocalEvaluation, Flags, Floats] | None = None
        self.dispersion = 1.0

    def free(self, parameters: Flags) -> None:
        self.spreads[parameters, :-1] = _FIRST_SPREAD

    def restart(self) -> None:
        """Zero the constants, after the likelihood has taken new typical values."""
        self.heights[:, -1], self._latest = 0, (b"", None)

    def maximise(self) -> None:
        used, spreads, here = self.spreads > 0, self.spreads[self.spreads > 0], self._here()
        self.dispersion = max(here.dispersion, 1.0)
        if not used.any():
            return
        root, start = self._factor(self._information())[0], self.heights[used] / spreads

        def posterior(found: LocalEvaluation, standard: Floats) -> tuple[float, Floats]:
            """The log posterior, and its gradient in coordinates that whiten the information."""
            gradient = spreads * found.gradient[used] / self.dispersion - standard
            value = found.loglik / self.dispersion - float(standard @ standard) / 2
            return value, solve_triangular(root, gradient, lower=True)

        first, enough = posterior(here, start), 0.05 + 0.002 * len(start)
        # L-BFGS-B's first step has length 1, which this unit makes Newton's.
        if (unit := float(np.linalg.norm(first[1]))) ** 2 / 2 < enough:
            return

        def standard_at(point: Floats) -> Floats:
            return start + unit * solve_triangular(root, point, lower=True, trans="T")

        def cost(point: Floats) -> tuple[float, Floats]:
            standard = standard_at(point)
            found = self._evaluate(self._expanded(spreads * standard)) if point.any() else here
            if found is None:  # a wall, from which the line search turns back
                return float(point @ point), 2 * point
            value, gradient = posterior(found, standard)
            return (first[0] - value) / unit**2, -gradient / unit

        def stop_if_settled(intermediate_result: Any) -> None:
            """Stop if little is left to gain, by the information as the last step corrects it."""
            point, gradient = intermediate_result.x.copy(), cost(intermediate_result.x)[1]
            step, change = point - path[-1][0], gradient - path[-1][1]
            path.append((point, gradient))
            share = min(step @ change / (change @ change), 1) if change.any() else 1
            if share * unit**2 * (gradient @ gradient) / 2 < enough:
                raise StopIteration

        path, options = [(0 * start, -first[1] / unit)], {"maxiter": _MOST_STEPS}
        end = minimize(
            cost, 0 * start, method="L-BFGS-B", jac=True, callback=stop_if_settled, options=options
        )
        self.heights = self._expanded(spreads * standard_at(end.x))

    def update_spreads(self) -> None:
        used, information = self.spreads > 0, self._information()
        linear_term = (
            self._here().gradient[used] / self.dispersion + information @ self.heights[used]
        )
        group = (np.append(self._scale, -1) + self._groups * np.arange(3)[:, None])[used]
        is_bump = np.nonzero(used)[1] < len(self._scale)
        for _ in range(_UPDATES):
            spreads, factor = self.spreads[used], self._factor(information)
            heights = spreads * cho_solve(factor, spreads * linear_term)
            squares, count = (
                np.bincount(group[is_bump], each[is_bump])[group[is_bump]]
                for each in (heights**2, _effective(factor))
            )
            spreads[is_bump] = np.clip(
                np.sqrt(squares / np.maximum(count, 1e-12)), 1e-4, _MOST_SPREAD
            )
            self.spreads[used] = spreads
        self.spreads[self.spreads < _LEAST_SPREAD] = 0
        if (dropped := used & (self.spreads == 0)).any():
            self.heights[dropped] = 0

    def evidence(self) -> tuple[float, float]:
        """The two parts of the log marginal likelihood: ℓ, and what the heights cost."""
        used = self.spreads > 0
        standard = self.heights[used] / self.spreads[used]
        root = self._factor(self._information())[0]
        return self._here().loglik, float(standard @ standard / 2 + np.log(np.diag(root)).sum())

    def effective_parameters(self) -> float:
        counts = self._expanded(_effective(self._factor(self._information())))
        return float(counts[:, :-1].sum())

    @property
    def _groups(self) -> int:
        return int(self._scale.max()) + 1

    def _expanded(self, of_used: Floats) -> Floats:
        whole = np.zeros_like(self.heights)
        whole[self.spreads > 0] = of_used
        return whole

    def _evaluate(self, heights: Floats) -> LocalEvaluation | None:
        if (key := heights.tobytes()) != self._latest[0]:
            self._latest = key, self._likelihood.evaluate(heights)
        return self._latest[1]

    def _here(self) -> LocalEvaluation:
        if (found := self._evaluate(self.heights)) is None:
            raise Singular
        return found

    def _information(self) -> Floats:
        here, used = self._here(), self.spreads > 0
        if (
            self._informed is None
            or self._informed[0] is not here
            or (used > self._informed[1]).any()
        ):
            self._informed = here, used, self._likelihood.information(here, used)
        still = used[self._informed[1]]
        return self._informed[2][np.ix_(still, still)] / self.dispersion

    def _factor(self, information: Floats) -> tuple[Floats, bool]:
        """The Cholesky factor of the log posterior's curvature, in heights over their spreads."""
        spreads = self.spreads[self.spreads > 0]
        return cho_factor(np.eye(len(spreads)) + information * np.outer(spreads, spreads), True)


def _effective(factor: tuple[Floats, bool]) -> Floats:
    """The share of each height that the data determine."""
    if not factor[0].size:
        return np.empty(0)
    return 1 - np.sum(np.tril(lapack.dtrtri(factor[0], lower=1)[0]) ** 2, axis=0)
