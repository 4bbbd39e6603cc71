"""Conditional draws of one field, a run of targets at a time.

Each is the prediction plus the error of kriging an unconditional draw (Journel and Huijbregts,
1978). The unconditional draws wait in a temporary file, so memory does not follow their number.
"""

from __future__ import annotations

import enum
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.wrapper import Noiseless
from pyexageostat.data.locations import Rows, first_equal
from pyexageostat.methods.auto import for_draws
from pyexageostat.methods.base import Method
from pyexageostat.methods.plan import Plan
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.posteriors import Posteriors
from pyexageostat.prediction.targets import BLOCK, Targets
from pyexageostat.runtime.resources import require_memory
from pyexageostat.runtime.runs import by_runs

_VALUES_AT_ONCE, _HELD_BYTES = 4_000_000, 200_000_000
_FEWEST_FIELDS = 16  # of one pass over a factor
# Each set of parameters costs a factorisation, so very many targets take a random few of them.
_ROWS_OF_ALL_SETS, _FEWEST_SETS = 8_000_000, 2
_FEW_POINTS, _GOLDEN = 200, 0.6180339887498949


class Quantity(enum.Enum):
    """What is drawn at a target."""

    FIELD = enum.auto()
    MEASUREMENT = enum.auto()
    EXPECTATION = enum.auto()  # of a measurement given the field, which is what areas average


Draws = dict[Quantity, Floats]  # with a row for each draw


@dataclass(frozen=True, eq=False)
class Drawing:
    """`size` draws of a field, as some `quantities`, for each of these `runs` of the sites."""

    quantities: Sequence[Quantity]
    size: int
    rng: np.random.Generator
    method: Method
    runs: Sequence[slice]
    share: float = 1.0  # of all the draws that are being made


def runs_of(targets: Targets, size: int, together: int = 1) -> list[slice]:
    """Runs of the sites whose draws are few enough to hold, in whole groups of `together`."""
    count = len(targets.rows.locations)
    length = min(_VALUES_AT_ONCE * count // max(size * len(targets.rows), 1), BLOCK)
    length = together * max(length // together, 1)
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def shared_out(drawing: Drawing, weights: Sequence[float]) -> list[tuple[int, Indices, Drawing]]:
    """Each part of a mixture that gets any draws, with which of them and its own drawing.

    The numbers are as near to the weights as can be, and the order tells no part from another.
    """
    size, rng = drawing.size, drawing.rng
    if len(weights) == 1:
        return [(0, np.arange(size), drawing)]
    levels = rng.permutation((np.arange(size) + rng.random()) / size)
    part = np.searchsorted(np.cumsum(weights)[:-1] / np.sum(weights), levels)
    own = [(int(k), np.flatnonzero(part == k)) for k in np.unique(part)]
    return [
        (k, rows, replace(drawing, size=len(rows), share=drawing.share * len(rows) / size))
        for k, rows in own
    ]


def interleaved(rows: Sequence[Indices], parts: Sequence[Iterator[Draws]]) -> Iterator[Draws]:
    """For each run, the draws of a mixture's parts in their rows."""
    order = np.argsort(np.concatenate(rows))
    for found in zip(*parts, strict=True):
        if len(found) == 1:
            yield found[0]
        else:
            yield {key: np.vstack([each[key] for each in found])[order] for key in found[0]}


def field_draws(posteriors: Posteriors, targets: Targets, drawing: Drawing) -> Iterator[Draws]:
    """The draws at each run of the targets. Each has one of the sets of parameters."""
    most = max(int(drawing.share * _ROWS_OF_ALL_SETS / len(targets.rows)), _FEWEST_SETS)
    sets = np.sort(drawing.rng.permutation(len(posteriors))[:most])
    numbers, rows, own = zip(*shared_out(drawing, [1.0] * len(sets)), strict=True)
    chosen = list(posteriors.chosen(sets[list(numbers)].tolist()))
    plan, position = _planned(chosen[0], targets.rows, drawing.method)
    pairs = zip(chosen, own, strict=True)
    return interleaved(rows, [_drawn(each, plan, position, targets, how) for each, how in pairs])


def _planned(posterior: Posterior, targets: Rows, method: Method) -> tuple[Plan, Indices]:
    """The plan of the noiseless field at the data and the targets, and where each is in it."""
    job, (both, position) = posterior.plan.job, _union(posterior.plan.rows, targets)
    both = posterior.field.with_columns(both)
    field = Noiseless(posterior.field.with_parameters(posterior.theta))
    plan = for_draws(job, method, both).plan(job, field, both)
    return plan, np.argsort(plan.order)[position]


def _union(first: Rows, second: Rows) -> tuple[Rows, Indices]:
    """The distinct rows of two sets, and where each row of those is among them."""

    def distinct(table: Floats) -> tuple[Floats, Indices]:
        is_first = (equal := first_equal(table)) == np.arange(len(table))
        return table[is_first], (np.cumsum(is_first) - 1)[equal]

    points = np.vstack([rows.locations.take(rows.site).coordinates() for rows in (first, second)])
    width = points.shape[1]
    if features := [each for rows in (first, second) if (each := rows.features) is not None]:
        points = np.hstack([points, np.vstack(features)])
    table, site = distinct(points)
    variables = np.append(first.variable, second.variable)
    codes, position = np.unique(site * (count := variables.max() + 1) + variables, False, True)
    site, variable = np.divmod(codes, count)
    like = first.locations
    places = replace(
        like,
        space=table[:, : like.space.shape[1]],
        time=None if like.time is None else table[:, width - 1],
        regressors=None if like.regressors is None else table[:, width + 1 :],
    )
    sample = None if first.sample is None else table[site, width].astype(np.intp)
    return Rows(places, site, variable, sample=sample), position


def _unconditional(posterior: Posterior, plan: Plan, drawing: Drawing) -> Iterator[Floats]:
    """Some rows at a time, the draws of the field without its noise, in the matrix's units."""
    solver, count = plan.solver(posterior.theta), len(plan.rows)
    step = max(_VALUES_AT_ONCE // count, _FEWEST_FIELDS)
    for first in range(0, drawing.size, step):
        plan.job.progress.stage("simulate: drawing", first / drawing.size)
        normals = drawing.rng.standard_normal((min(step, drawing.size - first), count))
        yield solver.draw(normals.T, drawing.rng).T


def _drawn(
    posterior: Posterior, plan: Plan, position: Indices, targets: Targets, drawing: Drawing
) -> Iterator[Draws]:
    """For each run, the draws under one set of parameters."""
    data, size, rng = posterior.plan.rows, drawing.size, drawing.rng
    count, variables = len(targets.rows), len(posterior.deviations)
    require_memory(40 * size * len(data), f"Drawing {size:,} fields", lambda: "Use a smaller size.")
    with tempfile.SpooledTemporaryFile(int(_HELD_BYTES * drawing.share) + 1) as waiting:
        measured = []
        for fields in _unconditional(posterior, plan, drawing):
            measured.append(fields.take(position[: len(data)], axis=1))
            waiting.write(fields.take(position[len(data) :], axis=1).data)
        error_sizes = np.sqrt(posterior.noise.of(data)) / posterior.deviations[data.variable]
        at_data = (np.vstack(measured) + error_sizes * rng.standard_normal((size, len(data)))).T
        kriging = posterior.kriging_with(at_data)
        scores = posterior.trend_scores(targets, at_data, rng)
        del measured, fields, at_data
        for run in drawing.runs:
            rows = slice(variables * run.start, variables * run.stop)
            z = np.empty((size, rows.stop - rows.start))
            for k, draw in enumerate(z):
                waiting.seek(draw.itemsize * (k * count + rows.start))
                draw[:] = np.frombuffer(waiting.read(draw.nbytes))
            z *= posterior.deviations[targets.rows.variable[rows]]
            for block in posterior.blocks(targets, "simulate: conditioning", rows):
                kriged = posterior.krige(kriging, targets, block, with_variance=False)
                change = kriged.mean[:, None] - kriged.others - kriged.loadings @ scores
                z.T[block - rows.start] += change
            convert = partial(_as_values, posterior, targets.take(run), z, rng, count < _FEW_POINTS)
            yield {each: convert(each) for each in drawing.quantities}


def _as_values(
    posterior: Posterior,
    targets: Targets,
    z: Floats,
    rng: np.random.Generator,
    are_few: bool,
    quantity: Quantity,
) -> Floats:
    """Draws of the Gaussian field, as a quantity on the data's scale."""
    if quantity is Quantity.EXPECTATION:
        return _over_the_noise(posterior, targets, z, 0.75 if are_few else 2.0)
    if quantity is Quantity.MEASUREMENT:
        sizes = np.sqrt(posterior.noise.of(targets.rows))
        z = z + sizes * posterior.noise_distribution.draws(rng, z.shape)
    return posterior.transform(posterior.with_known_limits(targets)).draws(z, rng)


def _over_the_noise(posterior: Posterior, targets: Targets, z: Floats, step: float) -> Floats:
    """The mean of the warp of z plus noise, by the trapezoid rule.

    Each point has its own shift of the nodes, so a coarse rule's errors cancel over an area.
    """
    transform = posterior.transform(posterior.with_known_limits(targets))
    noise = posterior.normal_noise(targets.rows)
    if transform.is_linear or not noise.any():
        return transform.forward(z)
    half, shifts = round(4.2 / step), (np.arange(len(noise)) * _GOLDEN + 0.5) % 1
    nodes = step * (np.arange(-half, half)[:, None] + shifts)
    weights = np.exp(-(nodes**2) / 2)
    weights /= weights.sum(axis=0)
    nodes -= np.sum(weights * nodes, axis=0)
    nodes *= np.sqrt(noise / np.sum(weights * nodes**2, axis=0))

    def averaged(draws: slice) -> list[Floats]:
        total = np.zeros_like(own := z[draws])
        for node, weight in zip(nodes, weights, strict=True):
            y = transform.forward(own + node)
            if not np.isfinite(y).all():  # the moments cut such a tail too
                y = np.where(np.isfinite(y), y, transform.forward(own))
            total += weight * y
        return [total]

    return by_runs(len(z), averaged, length=2**16 // len(noise) + 1)[0]
