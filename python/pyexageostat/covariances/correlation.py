"""The correlation matrix β of a multivariate model: its checks, and how it is searched."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Domain, Free, Parameter, Search, Theta, is_sequence

CORRELATION = Domain(-1.0, 1.0, includes_lower=True)
_NEARLY_ONE = 1 - 1e-6
_ROUNDING = 1e-9

Correlation = Parameter | tuple[tuple[Parameter, ...], ...]


def check_correlation(given: Any, name: str = "correlation") -> Correlation:
    if not is_sequence(given):
        return CORRELATION.check(name, given)
    rows = np.asarray(given).tolist() if hasattr(given, "shape") else list(given)
    if not rows or not all(is_sequence(row) and len(row) == len(rows) for row in rows):
        raise ValueError(f"{name} must be a square matrix, or one number for two variables")
    matrix: list[list[Parameter]] = [[1.0] * len(rows) for _ in rows]
    for i, row in enumerate(rows):
        if row[i] is not None and not _same(row[i], 1.0):
            raise ValueError(f"{name} must have 1 on its diagonal, not {row[i]!r}")
        for j in range(i):
            if not _same(row[j], rows[j][i]):
                raise ValueError(
                    f"{name} must be symmetric, but differs at ({j}, {i}) and ({i}, {j})"
                )
            matrix[i][j] = matrix[j][i] = CORRELATION.check(_name(name, j, i), row[j])
    checked = tuple(map(tuple, matrix))
    if not is_valid(_most_regular(entries(checked, len(rows)), np.eye(len(rows)))):
        raise ValueError(
            f"{name} is not a correlation matrix: with these entries it cannot be positive "
            "semi-definite"
        )
    return checked


def entries(
    correlation: Correlation, count: int, name: str = "correlation"
) -> dict[str, Parameter]:
    """The entries off the diagonal by name, in the order of the lower triangle's rows."""
    return {
        _name(name, j, i): correlation[i][j] if isinstance(correlation, tuple) else correlation
        for i in range(count)
        for j in range(i)
    }


def as_matrix(theta: Theta, count: int, name: str = "correlation") -> Floats:
    """The correlation matrix in `theta`, with zero for entries that it does not have yet."""
    return _symmetric([theta.get(key, 0.0) for key in entries(None, count, name)], count)


def is_valid(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > -_ROUNDING)


def correlation_searches(given: dict[str, Parameter], observed: Floats) -> dict[str, Search]:
    """Where to look for each entry of a correlation matrix, starting near the `observed` one.

    If the caller leaves all free, the axes are partial correlations, which always make a valid
    matrix. Otherwise they are the entries themselves, and an invalid matrix is a bad point.
    """
    count = len(observed)
    start = _most_regular(given, 0.8 * observed + 0.2 * np.eye(count))
    start_theta = dict(zip(given, start[np.tril_indices(count, -1)], strict=True))
    are_all_free = all(entry in (None, Free()) for entry in given.values())
    searches = {}
    for name, i, j in zip(given, *np.tril_indices(count, -1), strict=True):
        if are_all_free:
            before = _before(name.partition("[")[0], int(i), int(j))
            middle, radius = (partial(_valid_interval, before, end) for end in (0, 1))
            share = (start[i, j] - middle(start_theta)) / radius(start_theta)
            searches[name] = Search(
                (share,), -_NEARLY_ONE, _NEARLY_ONE, logarithmic=False, unit=radius, origin=middle
            )
        else:
            searches[name] = Search((start[i, j],), -1.0, 1.0, logarithmic=False)
    return searches


def _name(name: str, first: int, second: int) -> str:
    return f"{name}[{first},{second}]"


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, float | int | np.number) and isinstance(b, float | int | np.number):
        return not abs(float(a) - float(b)) > _ROUNDING
    return bool(a == b)


def _symmetric(lower: Any, count: int) -> Floats:
    matrix = np.zeros((count, count))
    matrix[np.tri(count, k=-1, dtype=bool)] = lower
    return matrix + matrix.T + np.eye(count)


def _valid_interval(before: tuple[str, ...], end: int, theta: Theta) -> float:
    """The middle (end 0) or the radius (end 1) of an entry's range, given those `before` it."""
    return _interval(*[theta.get(name, 0.0) for name in before])[end]


def _before(name: str, i: int, j: int) -> tuple[str, ...]:
    """The entries that bound entry (i, j): those up to variable j, and i with those before j."""
    return (*entries(None, j + 1, name), *(_name(name, k, i) for k in range(j)))


@lru_cache(maxsize=4096)  # a search moves few entries at a time
def _interval(*before: float) -> tuple[float, float]:
    """The middle and the radius of the valid values of an entry, given those `_before` it."""
    j = round(math.sqrt(2 * len(before) + 2.25) - 1.5)
    matrix = _symmetric([*before, 0.0], j + 2)
    known = matrix[:j, j:]
    explained = (
        known.T @ np.linalg.lstsq(matrix[:j, :j], known, rcond=None)[0] if j else np.zeros((2, 2))
    )
    left = np.sqrt(np.maximum(1 - np.diag(explained), 1e-300))
    return float(explained[1, 0]), float(left[0] * left[1])


def _most_regular(given: dict[str, Parameter], guess: Floats) -> Floats:
    """A matrix near `guess` with the given entries, as far from singular as a start needs."""
    count, below = len(guess), np.tril_indices(len(guess), -1)
    bounds = []
    for entry in given.values():
        told = entry if isinstance(entry, Free) else Free(entry)
        if told.start is not None:
            bounds.append((told.start, told.start))
        else:
            low = -1.0 if told.lower is None else told.lower
            bounds.append((low, 1.0 if told.upper is None else told.upper))

    def shortfall(lower: Floats, floor: float) -> tuple[float, Floats]:
        sizes, directions = np.linalg.eigh(_symmetric(lower, count))
        short = np.minimum(sizes - floor, 0)
        return float(short @ short), 4 * ((directions * short) @ directions.T)[below]

    lower = np.clip(guess[below], *np.reshape(bounds, (-1, 2)).T)
    for floor in (0.1, 1e-2, 1e-4, 1e-7):
        if any(low < high for low, high in bounds):
            lower = minimize(
                shortfall, lower, (floor,), "L-BFGS-B", jac=True, bounds=bounds, tol=1e-20
            ).x
        if np.linalg.eigvalsh(_symmetric(lower, count))[0] > floor / 2:
            break
    return _symmetric(lower, count)
