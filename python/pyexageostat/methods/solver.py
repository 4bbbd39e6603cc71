"""What inference needs of the covariance matrix Σ = Θ + R of a field and its noise.

Rows are in the plan's order, and variables are in units of their standard deviations.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrf

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.kriging import Kriging


@dataclass(frozen=True, eq=False)
class Storage:
    """What a solver held: its bytes and, if it was tile low rank, each tile's rank."""

    bytes: int
    ranks: Indices | None = None


class CovarianceMatrix(ABC):
    """A covariance matrix Σ, with just the operations that a likelihood needs."""

    storage: Storage

    @abstractmethod
    def log_determinant(self) -> float:
        """log det Σ"""

    @abstractmethod
    def solve(self, columns: Floats) -> Floats:
        """Σ⁻¹·B"""

    @abstractmethod
    def whiten(self, columns: Floats) -> Floats:
        """W·B, for some W with WᵀW = Σ⁻¹. It may have more rows than B."""

    @abstractmethod
    def noise_gradient(self) -> Floats:
        """The gradient of `log_determinant` in each row's noise: diag(Σ⁻¹), or nearly."""

    def gram_root(self, columns: Floats) -> Floats:
        """The upper triangular T with TᵀT = BᵀΣ⁻¹B."""
        return triangle_of(self.whiten(columns))


def triangle_of(columns: Floats) -> Floats:
    """The square R of the columns' QR decomposition."""
    found = np.triu(dgeqrf(columns)[0][: columns.shape[1]]) if columns.size else columns[:0]
    return np.pad(found, ((0, columns.shape[1] - len(found)), (0, 0)))


class Solver(CovarianceMatrix):
    """The covariance matrix Σ of a plan's rows at `theta`, ready to solve, draw and krige."""

    field: Covariance
    theta: Theta
    rows: Rows
    caveat = ""  # why it is less accurate than its method says

    @abstractmethod
    def draw(self, normals: Floats, rng: np.random.Generator | None) -> Floats:
        """Columns with the covariance Σ, from standard normal ones and any more from `rng`."""

    @abstractmethod
    def kriging(self, columns: Floats) -> Kriging:
        """Simple kriging of these columns of data."""

    @abstractmethod
    def inverse_diagonal(self) -> Floats:
        """The diagonal of Σ⁻¹."""

    def noise_gradient(self) -> Floats:
        return self.inverse_diagonal()

    @abstractmethod
    def conditional_variances(self) -> Floats:
        """The variance of each row, given the rows or the field before it."""

    def small_variances(self) -> list[float]:
        """For each variable, a small conditional variance, as a share of the field's."""
        deviations = np.sqrt(self.conditional_variances())
        return [
            float(np.quantile(deviations[self.rows.variable == variable], 0.02) ** 2)
            for variable in range(len(self.field.variables))
        ]

    @abstractmethod
    def renewal(self) -> Callable[[Floats], Solver]:
        """A function from other error variances, in the values' units, to a solver with those.

        It keeps only what the two solvers can share, so this one's memory can go first.
        """

    @abstractmethod
    def information(self, names: Sequence[str], fixed: Floats) -> Floats:
        """I_jk = ½ tr(P ∂_jΣ P ∂_kΣ), where P is Σ⁻¹ projected off the `fixed` columns."""


class Independent(CovarianceMatrix):
    """The diagonal covariance matrix of independent rows."""

    def __init__(self, variances: Floats) -> None:
        self._variances = variances[:, None]
        self.storage = Storage(variances.nbytes)

    def log_determinant(self) -> float:
        return float(np.log(self._variances).sum())

    def noise_gradient(self) -> Floats:
        return 1 / self._variances[:, 0]

    def plus(self, variances: Floats) -> Independent:
        return Independent(self._variances[:, 0] + variances)

    def solve(self, columns: Floats) -> Floats:
        return columns / self._variances

    def whiten(self, columns: Floats) -> Floats:
        return columns / np.sqrt(self._variances)
