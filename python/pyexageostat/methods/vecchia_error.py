"""How many neighbours bring Vecchia's error in ℓ below a tolerance. It needs no values.

The error has a mean of −K and a variance of 2K, where K is the Kullback–Leibler divergence from the
exact model. The neighbours are doubled on a sample of the rows. Each doubling gains a part of K,
and the gains that are still to come are taken to fall geometrically.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.errors import ApproximationWarning, NotPositiveDefiniteError, warn
from pyexageostat.methods.conditioning import VecchiaPlan
from pyexageostat.methods.frame import patches
from pyexageostat.methods.joint_noise import JointPlan
from pyexageostat.methods.separate_noise import SeparateSolver
from pyexageostat.notes import note

_FIRST_RUNG = 15
# Fewer would show in the kriging variances. A tolerance below ½ asks for those within 2 %, which at
# the worst targets takes the last number. That is spent where it costs less than a second.
_FEWEST, _FEWEST_IF_STRICT, _FEWEST_IF_FEW_ROWS, _FEW_ROWS = 40, 64, 100, 30_000
_AIM = 0.7  # of the tolerance, since K is only estimated
# The next gain over the last is taken as twice the last such ratio, since gains fall ever more
# slowly. The first ratios tell little: a rough field's slow tail shows only from 60 neighbours on.
_LEAST_RATIOS, _LEAST_RATIO, _MOST_RATIO = {30: 0.4, 60: 0.25}, 0.05, 0.85
_SAMPLED_RUNS, _SAMPLED_ROWS, _SAMPLED_SHARE = 32, 8000, 1 / 24
_PATCHES = 2
_WELL_SEEN = 256  # a patch says little about the levels that hold so few of its rows
_PROBES = 8  # one solve serves so many
_SLACK = 1e-4  # in a probe's ℓ
_CHANCE = 9.0  # a mean within three standard errors of 0 would mostly be noise, once multiplied
_POOR = 10.0  # a change in ℓ after which the probes are too far from the model

# Takes rising numbers of neighbours, and returns the fall of K from the last. The first is NaN.
Gains = Callable[[int], float]


@dataclass(frozen=True)
class Need:
    neighbors: int
    error: float  # the root mean square that is expected of it, in ℓ

    def report(self, tolerance: float) -> None:
        found = f"with {self.neighbors} neighbours the error in the log-likelihood is "
        found += f"about {self.error:.2g}" if math.isfinite(self.error) else "unknown"
        if self.error <= tolerance:
            return note(found)
        return warn(
            f"an error below {tolerance:g} cannot be afforded on this machine: {found}. More "
            "`neighbors`, or an exact `method`, would take longer",
            ApproximationWarning,
        )


def needed_neighbors(plan: VecchiaPlan, theta: Theta, tolerance: float, most: int) -> Need:
    """The fewest neighbours that meet the tolerance, or else the `most` that can be factorised.

    It is no fewer than the plan has.
    """
    size, aim = len(plan.regressed.rows), _divergence(_AIM * tolerance)
    if size - 1 <= min(2 * _FEWEST, most):
        return Need(max(size - 1, 1), 0.0)
    gains = _on_runs(plan, theta) if isinstance(plan, JointPlan) else _on_patches(plan, theta)
    found: list[float] = []
    rungs, left = [_FIRST_RUNG], math.inf
    while left > aim and (rungs[-1] < most or len(rungs) == 1):
        try:
            found = found or [gains(_FIRST_RUNG)]
            found.append(max(gains(2 * rungs[-1]), 1e-12))
        except NotPositiveDefiniteError:  # more neighbours make a smooth field singular sooner
            return Need(max(rungs[-1], plan.neighbors), _error(left))
        rungs.append(2 * rungs[-1])
        ratio = 2 * found[-1] / found[-2] if len(rungs) > 2 else 0.0
        ratio = min(max(ratio, _LEAST_RATIOS.get(rungs[-1], _LEAST_RATIO)), _MOST_RATIO)
        left = found[-1] * ratio / (1 - ratio) if rungs[-1] < size - 1 else 1e-12
    # The logarithm of K is convex in the neighbours, so a line between two rungs lies above it.
    logs = np.log(np.cumsum([left, *found[:0:-1]]))[::-1]
    enough = math.ceil(np.interp(-math.log(aim), -logs, rungs))
    strict = _FEWEST_IF_FEW_ROWS if size <= _FEW_ROWS else _FEWEST_IF_STRICT
    fewest = strict if tolerance < 0.5 else _FEWEST
    neighbors = max(min(max(enough, fewest), most), plan.neighbors)
    if neighbors >= size - 1:
        return Need(size - 1, 0.0)
    return Need(neighbors, _error(math.exp(np.interp(neighbors, rungs, logs))))


def _error(divergence: float) -> float:
    return math.sqrt(2 * divergence + divergence**2)


def _divergence(error: float) -> float:
    return error**2 / (1 + math.sqrt(1 + error**2))


def _on_runs(plan: JointPlan, theta: Theta) -> Gains:
    """The joint form's gains, from sampled rows: K is half the log-determinant's excess."""
    runs, before = plan.regressed.runs(), math.nan
    count = max(_SAMPLED_RUNS, int(len(runs) * _SAMPLED_SHARE / 3))
    if len(runs) > 2 * count:  # each row has the same chance
        rows = (np.arange(count) + 0.5) * runs[-1, 1] / count
        runs = runs[np.unique(np.searchsorted(runs[:, 1], rows, "right"))]

    def gain(neighbors: int) -> float:
        nonlocal before
        pivots = plan.with_neighbors(neighbors).pivots_of(runs, theta)
        last, before = before, float(np.log(pivots).mean() * len(plan.rows))
        return abs(last - before)

    return gain


def _on_patches(plan: VecchiaPlan, theta: Theta) -> Gains:
    """The separate form's gains, from patches and from the coarse levels with averaged noise."""
    field, size = plan.field, len(plan.rows)
    rows = _with_rough_variances(plan.rows)
    wanted = max(_SAMPLED_ROWS, int(size * _SAMPLED_SHARE))
    if len(plan.regressed.rows) <= 3 * wanted:
        return _Probes(plan.with_error_variance(rows.error_variance), theta, 1.0)
    cells = patches(plan.job, field, rows, _PATCHES, wanted // _PATCHES)
    share = _WELL_SEEN / cells.shape[1]
    coarse = rows.take(slice(int(share * size)))
    if coarse.error_variance is not None:
        coarse = replace(coarse, error_variance=share * coarse.error_variance)
    quieter = field.with_nuggets(theta, share * field.noise(theta).nuggets)
    parts = (
        _Probes(plan.on_rows(rows.take(np.sort(cells.ravel()))), theta, size / cells.size),
        _Probes(plan.on_rows(coarse), quieter, 1.0),
    )
    return lambda neighbors: sum(part(neighbors) for part in parts)


def _with_rough_variances(rows: Rows) -> Rows:
    if rows.rough_variance is None:
        return rows
    known = 0.0 if rows.error_variance is None else rows.error_variance
    return replace(rows, error_variance=known + rows.rough_variance)


class _Probes:
    """The changes in ℓ for fields drawn from the model, as if there were so many `copies` of it.

    They include the error of the incomplete factor's determinant, which no divergence has.
    """

    def __init__(self, plan: VecchiaPlan, theta: Theta, copies: float) -> None:
        self._plan, self._theta, self._copies = plan, theta, copies
        self._fields: Floats | None = None
        self._before = np.full(_PROBES, math.nan)

    def __call__(self, neighbors: int) -> float:
        solver = self._plan.with_neighbors(neighbors).solver(self._theta)
        assert isinstance(solver, SeparateSolver)

        def logliks(fields: Floats) -> Floats:
            return -(solver.log_determinant() + solver.forms(fields, _SLACK / len(fields))) / 2

        error = math.nan
        if self._fields is not None:
            before, self._before = self._before, logliks(self._fields)
            changes = self._before - before
            variance = changes.var(ddof=1)
            squared_bias = max(changes.mean() ** 2 - _CHANCE * variance / _PROBES, 0)
            error = math.sqrt(self._copies * variance + self._copies**2 * squared_bias)
        if not error < _POOR * math.sqrt(self._copies):
            rng = np.random.default_rng(0)
            self._fields = solver.draw(rng.standard_normal((len(solver.rows), _PROBES)), rng)
            self._before = logliks(self._fields)
        return _divergence(error)
