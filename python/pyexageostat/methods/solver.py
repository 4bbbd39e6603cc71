"""What inference needs of Σ = Θ + R. Rows are in the plan's order, and variables in units of their
standard deviations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.methods.kriging import Kriging


@dataclass(frozen=True, eq=False)
class Storage:
    """What a solver held: its bytes and, if it was tile low rank, each tile's rank."""

    bytes: int
    ranks: Indices | None = None


class Precision(ABC):
    """The part that a likelihood needs."""

    @property
    @abstractmethod
    def storage(self) -> Storage: ...

    @abstractmethod
    def log_determinant(self) -> float:
        """log det Σ"""

    @abstractmethod
    def solve(self, columns: Floats) -> Floats:
        """Σ⁻¹·B"""

    @abstractmethod
    def whiten(self, columns: Floats) -> Floats:
        """W·B, for some W with WᵀW = Σ⁻¹. It may have more rows than B."""

    def gram_root(self, columns: Floats) -> Floats:
        """The upper triangular T with TᵀT = BᵀΣ⁻¹B."""
        found = np.linalg.qr(self.whiten(columns), mode="r")
        return np.pad(found, ((0, columns.shape[1] - len(found)), (0, 0)))


class Solver(Precision):
    @abstractmethod
    def inverse_diagonal(self) -> Floats:
        """The diagonal of Σ⁻¹."""

    @abstractmethod
    def conditional_variances(self) -> Floats:
        """Of each row, given the rows before it."""

    @abstractmethod
    def draw(self, normals: Floats) -> Floats:
        """Columns with the covariance Σ, from standard normal ones."""

    @abstractmethod
    def kriging(self, columns: Floats) -> Kriging:
        """Simple kriging of these columns."""

    @abstractmethod
    def with_error_variance(self, error_variance: Floats) -> Solver:
        """The same Θ and nuggets, with these known error variances in the values' units."""

    def information(self, slopes: Sequence[_core.Covariance], fixed: Floats) -> Floats | None:
        """I_jk = ½ tr(P ∂_jΣ P ∂_kΣ), where P is Σ⁻¹ projected off the `fixed` columns.

        None if this solver cannot give it.
        """
        return None


class Independent(Precision):
    """A diagonal Σ."""

    def __init__(self, variances: Floats) -> None:
        self._variances = variances[:, None]

    @property
    def storage(self) -> Storage:
        return Storage(self._variances.nbytes)

    def log_determinant(self) -> float:
        return float(np.log(self._variances).sum())

    def solve(self, columns: Floats) -> Floats:
        return columns / self._variances

    def whiten(self, columns: Floats) -> Floats:
        return columns / np.sqrt(self._variances)
