"""The heights of the bumps under a ridge penalty, and the penalty by the marginal likelihood.

The heights of one parameter at one scale are N(0, τ²). MacKay's (1992) update sets τ² to their sum
of squares over their effective number, and takes it to zero at a scale that the data do not need.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.fitting.local_likelihood import LocalEvaluation, LocalLikelihood
from pyexageostat.optimise.limited_memory import limited_memory

_FIRST_SPREAD, _LEAST_SPREAD, _MOST_SPREAD = 0.4, 0.01, 2.0
_CONSTANT_SPREAD = 3.0
_UPDATES = 5  # of the spreads, on one quadratic model of ℓ
_MOST_STEPS = 8


class Singular(Exception):
    """The heights cannot be searched from here."""


class PenalisedHeights:
    """`spreads` has the τ of each height, and 0 for one that is left out.

    ℓ is divided by `dispersion`, as in quasi-likelihood, so that heavy tails do not pass for
    variation.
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
        """After the likelihood has taken new typical values."""
        self.heights[:, -1], self._latest = 0, (b"", None)

    def maximise(self) -> None:
        used, spreads, here = self.spreads > 0, self.spreads[self.spreads > 0], self._here()
        self.dispersion = max(here.dispersion, 1.0)
        factor = self._factor(self._information())

        def objective(standard: Floats) -> tuple[float, Floats]:
            if (found := self._evaluate(self._expanded(spreads * standard))) is None:
                return -np.inf, standard
            value = found.loglik / self.dispersion - float(standard @ standard) / 2
            return value, spreads * found.gradient[used] / self.dispersion - standard

        start = self.heights[used] / spreads
        value = here.loglik / self.dispersion - float(start @ start) / 2
        first = value, spreads * here.gradient[used] / self.dispersion - start
        enough = 0.05 + 0.002 * len(start)
        end = limited_memory(
            objective, start, first, lambda g: cho_solve(factor, g), _MOST_STEPS, enough
        )
        if end is not start:
            self.heights = self._expanded(spreads * end)

    def update_spreads(self) -> None:
        used, information = self.spreads > 0, self._information()
        pull = self._here().gradient[used] / self.dispersion + information @ self.heights[used]
        group = (np.append(self._scale, -1) + self._groups * np.arange(3)[:, None])[used]
        is_bump = np.nonzero(used)[1] < len(self._scale)
        for _ in range(_UPDATES):
            spreads, factor = self.spreads[used], self._factor(information)
            heights = spreads * cho_solve(factor, spreads * pull)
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
        standard, factor = (
            self.heights[used] / self.spreads[used],
            self._factor(self._information()),
        )
        return self._here().loglik, float(
            standard @ standard / 2 + np.log(np.diag(factor[0])).sum()
        )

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
        """Of the curvature of the log posterior, in heights over their spreads."""
        spreads = self.spreads[self.spreads > 0]
        return cho_factor(np.eye(len(spreads)) + information * np.outer(spreads, spreads), True)


def _effective(factor: tuple[Floats, bool]) -> Floats:
    """The share of each height that the data determine."""
    if not factor[0].size:
        return np.empty(0)
    return 1 - np.sum(np.tril(lapack.dtrtri(factor[0], lower=1)[0]) ** 2, axis=0)
