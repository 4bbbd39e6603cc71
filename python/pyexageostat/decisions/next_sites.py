"""Where to sample next."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from scipy.special import ndtri

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.atomic import PathName
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.data.locations import first_equal
from pyexageostat.decisions.decider import Decider
from pyexageostat.decisions.pictures import draw_next_sites
from pyexageostat.decisions.tables import check_table, write_table
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.extras import import_extra
from pyexageostat.files import output
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.maps.cells import USUAL_SHAPES, Cells
from pyexageostat.maps.summaries import Summary
from pyexageostat.maps.where import Where
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.design import greedy_sites, nearest_rows
from pyexageostat.runtime.job import collective

_MOST_SITES, _COMPARED_ROWS, _SURVEYED, _MOST_DRAWN = 1000, 2500, 20_000, 120_000
_MOST_DATA = 4000  # that the candidates' covariance is conditioned on


class NextSites(Decider):
    """The method `next_sites` of a `Fit` or a `Choice`."""

    @collective
    def next_sites(
        self,
        count: int,
        *,
        targets: Tabular | PathName | None = None,
        mask: Any = None,
        exceed: float | Sequence[float] | Mapping[str, Any] | None = None,
        covariates: Mapping[str, AnyRaster] | None = None,
        out: PathName | TextIO | None = None,
        plot: PathName | None = None,
        **where: Any,
    ) -> Any:
        """The places at which new measurements would most improve the map.

        The candidates also stand for the map. Each site in turn is the one that most lowers the
        mean variance over them, given the data and the earlier sites, and under the heaviest model.
        About 2,500 candidates are compared, which are spread over the rest.

        Parameters
        ----------
        count : int
            At most 1,000.
        targets : data frame, array or path, optional
            The candidates. By default they are the cells that `predict_map` would fill.
        mask, covariates, **where
            As in `predict_map`, but for `areas` and `fill`.
        exceed : float, sequence of float or dict, optional
            Lower the doubt about these limits instead: p·(1 − p), for the chance p of exceeding
            one.
        out : path or text file, optional
            Write the table there too, such as a CSV or a GeoPackage.
        plot : path, optional
            Draw the sites on a map of the standard deviation, or of the doubt.

        Returns
        -------
        pandas.DataFrame
            The coordinates of the sites, the best first. The ``gain`` of each is the fall that it
            is expected to bring to the mean variance, or to the mean doubt. Several variables count
            alike, each in units of its data's variance.

        Examples
        --------
        >>> found = egs.fit(egs.Matern(1, 1, 0.5), [[0, 0], [2, 1]], [1, 3])
        >>> found.next_sites(1, targets=[[0, 0.1], [1, 0.5], [2, 0.9]]).values[0, :2].tolist()
        [1.0, 0.5]
        """
        predictor = self._predictor()
        problem, count = predictor.frame, whole_number("`count`", count, minimum=1)
        if problem.data.values.levels or problem.data.values.about.is_circular:
            raise ValueError(
                "the next sites are found for amounts, and not for classes or directions"
            )
        asked = Where(targets=targets, mask=mask, covariates=covariates, **where)
        if asked.given("areas", "fill") or asked.size_columns:
            raise ValueError("next_sites takes no `areas`, `fill`, `exposure` or `trials`")
        if not asked.given("resolution", "shape", "like", "targets"):
            asked = replace(asked, shape=USUAL_SHAPES[problem.system.dimensions])
        summary, outputs = (
            Summary.of(problem.data, 0.95, exceed),
            predictor.outputs(asked, out, plot),
        )
        check_table(outputs, is_a_map := problem.system.dimensions > 1)
        if outputs.picture and not is_a_map:
            raise ValueError("`plot` needs two coordinates")
        cells = Cells.at(predictor.places(asked), asked)
        if cells.grid is None:
            cells = cells.take(first_equal(cells.sites.numbers) == np.arange(len(cells)))
        if count > (most := min(len(cells), _MOST_SITES)):
            raise ValueError(f"`count` must be at most {most:,} here, not {count:,}")
        with predictor.components(None) as components:
            heaviest = max(components, key=lambda each: each.weight)

            def doubts(some: Cells) -> Floats:
                found = predictor.predicted(components, some.targets(problem))
                return _doubts(found, summary, problem.data.values)

            compared, own = _compared(predictor, heaviest, cells, doubts, count)
            posterior, wanted = heaviest.main_field(compared.targets(problem))
            weights = own * compared.sizes[:, None] / cells.sizes.sum()
            picked, gains = greedy_sites(posterior, wanted, weights.ravel(), count, _MOST_DATA)
            sites, shown = compared.sites.numbers[picked], compared.sites
            if outputs.picture and len(cells) <= _MOST_DRAWN and len(cells.system.names) == 2:
                shown, own = cells.sites, doubts(cells)
        table = import_extra("pandas", "cli").DataFrame(dict(cells.system.named(sites.T)))
        table.insert(table.shape[1], "gain", gains, allow_duplicates=True)
        has_shapes = outputs.file and output.needs_crs(outputs.file)
        flat = cells.system.east_first(sites)[:, :2]
        shapes = import_extra("shapely", "gis").points(flat) if has_shapes else None
        write_table(outputs, table, shapes, cells.system.crs)
        if outputs.picture and outputs.is_writer:
            places = Labelled(shown.numbers[:, :2], cells.system.names[:2], about=cells.sites.about)
            label = "doubt about the limit" if summary.limits else "standard deviation"
            draw_next_sites(outputs.picture, places, np.sqrt(own.sum(axis=1)), label, sites[:, :2])
        return table


def _doubts(found: Prediction, summary: Summary, values: Labelled) -> Floats:
    """For each site and variable, what would go if its measurement's variance all did.

    For a limit, that is the rate at which the expected p·(1 − p) starts to fall.
    """
    assert found.variance is not None
    shape = len(found.mean), values.numbers.shape[1]
    if not summary.limits:
        variance = found.variance.reshape(shape)
        variance = np.minimum(variance, variance.max(initial=1e-300, where=np.isfinite(variance)))
        return variance / np.nanvar(values.numbers, axis=0) if shape[1] > 1 else variance
    doubts = np.zeros(shape)
    for own in summary.limits.values():
        scores = ndtri(np.clip(found.cdf(np.nanmax(own)), 1e-15, 1 - 1e-15)).reshape(shape)
        doubts += np.exp(-(scores**2)) / (2 * np.pi) * ~np.isnan(own)
    return doubts


def _compared(
    predictor: Predictor,
    component: Component,
    cells: Cells,
    doubts: Callable[[Cells], Floats],
    count: int,
) -> tuple[Cells, Floats]:
    """The candidates to compare, with their doubts.

    Among many data they are those in most doubt, as few enough data lie around only those.
    """
    problem = predictor.frame
    most = max(_COMPARED_ROWS // len(problem.model.variables), count)

    def thinned(some: Cells, size: int) -> tuple[Cells, Indices]:
        posterior, targets = component.main_field(some.targets(problem))
        points = posterior.plan.frame.points(targets.rows.locations)
        kept, group = _spread(component.job.runtime, points, size)
        return replace(some.take(kept), sizes=np.bincount(group, some.sizes).astype(float)), kept

    if len(problem.observations.rows) <= _MOST_DATA:
        return (found := thinned(cells, most)[0]), doubts(found)
    cells = thinned(cells, _SURVEYED)[0]
    order = np.argsort(-(every := doubts(cells)).sum(axis=1), kind="stable")
    while True:
        found, kept = thinned(cells.take(order), most)
        posterior, targets = component.main_field(found.targets(problem))
        if len(order) <= 4 * count or len(nearest_rows(posterior, targets.rows)) <= _MOST_DATA:
            return found, every[order[kept]]
        order = order[: max(len(order) // 2, 4 * count)]


def _spread(runtime: _core.Runtime, points: Floats, size: int) -> tuple[Indices, Indices]:
    """From `size` to half as many points, central in compact groups, and each point's group."""
    if (length := -(-len(points) // size)) == 1:
        return np.arange(len(points)), np.arange(len(points))
    order = _core.kd_order(runtime, points, length)
    group = np.argsort(order) // length
    centres = np.transpose([np.bincount(group, x) / np.bincount(group) for x in points.T])
    nearest = np.lexsort([np.sum((points - centres[group]) ** 2, axis=1), group])
    return nearest[::length], group
