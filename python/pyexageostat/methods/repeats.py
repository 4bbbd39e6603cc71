"""Readings of one variable at one place, merged exactly into their weighted mean."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.methods.solver import CovarianceMatrix, Independent


def distinct(rows: Rows) -> tuple[Rows, Indices | None]:
    """The distinct rows, and which of them each row is; or None for that if nothing repeats.

    They come in the order of their places, and then of their variables.
    """
    first, bare = rows.first_alike, replace(rows, error_variance=None)
    heads = np.flatnonzero(first == np.arange(len(rows)))
    if len(heads) == len(rows) and not rows.variable.any():
        return bare, None
    place = replace(bare, variable=0 * rows.variable).first_at_place
    heads = heads[np.lexsort((rows.variable[heads], place[heads]))]
    position = np.empty(len(rows), np.intp)
    position[heads] = np.arange(len(heads))
    is_unchanged = np.array_equal(heads, np.arange(len(rows)))
    return bare.take(heads), None if is_unchanged else position[first]


class Unmerged:
    """The noise R of rows that are all distinct. See `Merged` for the meanings."""

    def __init__(self, noise: Floats) -> None:
        self.noise = self.of_means = noise

    def means(self, columns: Floats) -> Floats:
        return columns

    def repeated(self, merged: Floats) -> Floats:
        return merged

    def shared(self, merged: Floats) -> Floats:
        return merged

    def log_determinant(self) -> float:
        return 0.0

    def whitened_contrasts(self, columns: Floats) -> Floats:
        return columns[:0]

    def solve(self, columns: Floats, of_means: Floats) -> Floats:
        return of_means

    def inverse_diagonal(self, of_means: Floats) -> Floats:
        return of_means


class Merged(Unmerged):
    """The noise R of repeated rows: their means inform the field, and their contrasts do not."""

    def __init__(self, noise: Floats, group: Indices) -> None:
        self.noise, self._group = noise, group
        self.of_means = 1 / np.bincount(group, 1 / noise)
        self._shares = self.of_means[group] / noise
        self._averaging = csr_array((self._shares, (group, np.arange(len(group)))))

    def means(self, columns: Floats) -> Floats:
        return self._averaging @ columns

    def repeated(self, merged: Floats) -> Floats:
        return merged[self._group]

    def shared(self, merged: Floats) -> Floats:
        """Turn weights on the means into weights on the rows."""
        return self._averaging.T @ merged

    def log_determinant(self) -> float:
        """What the contrasts add to the log-determinant of the means."""
        return float(np.log(self.noise).sum() - np.log(self.of_means).sum())

    def whitened_contrasts(self, columns: Floats) -> Floats:
        return (columns - self.repeated(self.means(columns))) / np.sqrt(self.noise)[:, None]

    def solve(self, columns: Floats, of_means: Floats) -> Floats:
        """Σ⁻¹·columns, given the solve `of_means` of the columns' means."""
        of_contrasts = self.whitened_contrasts(columns) / np.sqrt(self.noise)[:, None]
        return of_contrasts + self.shared(of_means)

    def inverse_diagonal(self, of_means: Floats) -> Floats:
        return (1 - self._shares) / self.noise + self._shares**2 * self.repeated(of_means)


class IndependentPlaces(CovarianceMatrix):
    """Σ of a field with unit variance and no correlation between places, and of this noise."""

    def __init__(self, noise: Merged) -> None:
        self._noise, self._means = noise, Independent(1 + noise.of_means)
        self.storage = self._means.storage

    def log_determinant(self) -> float:
        return self._means.log_determinant() + self._noise.log_determinant()

    def solve(self, columns: Floats) -> Floats:
        return self._noise.solve(columns, self._means.solve(self._noise.means(columns)))

    def whiten(self, columns: Floats) -> Floats:
        of_means = self._means.whiten(self._noise.means(columns))
        return np.vstack([of_means, self._noise.whitened_contrasts(columns)])

    def noise_gradient(self) -> Floats:
        return self._noise.inverse_diagonal(self._means.noise_gradient())
