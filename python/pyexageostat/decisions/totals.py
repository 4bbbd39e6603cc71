"""Totals over areas and periods."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from scipy.sparse import csr_array

from pyexageostat.arrays import Floats
from pyexageostat.atomic import PathName
from pyexageostat.data.labelled import Tabular
from pyexageostat.decisions.decider import Decider
from pyexageostat.decisions.excess import Excess
from pyexageostat.decisions.pictures import draw_totals
from pyexageostat.decisions.regions import Regions
from pyexageostat.decisions.tables import check_table, write_table
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.extras import import_extra
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.maps.areas import Areas
from pyexageostat.maps.cell_points import CellPoints
from pyexageostat.maps.summaries import Summary
from pyexageostat.maps.where import Where
from pyexageostat.predicting.averaging import drawn_averages
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.averages import Support
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.draws import Quantity
from pyexageostat.runtime.job import collective
from pyexageostat.simulation import Seed

_ENDS = ("", "_lower", "_upper")


class Totals(Decider):
    """The method `totals` of a `Fit` or a `Choice`."""

    @collective
    def totals(
        self,
        *,
        areas: Any = None,
        mask: Any = None,
        resolution: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        like: AnyRaster | None = None,
        targets: Tabular | PathName | None = None,
        bounds: Sequence[float] | None = None,
        crs: Any = None,
        times: Any = None,
        per: str = "time",
        exceed: float | Sequence[float] | Mapping[str, Any] | None = None,
        covariates: Mapping[str, AnyRaster] | None = None,
        missing: float | Sequence[float] | None = None,
        level: float = 0.95,
        seed: Seed = 0,
        out: PathName | TextIO | None = None,
        plot: PathName | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> Any:
        """The mean and the total over each area and period, and how much of it is above each limit.

        A total is of what would be measured throughout, so under a warp it keeps the noise's share
        of the mean. Means are exact, as is the interval of a Gaussian average. The rest comes from
        400 to 2,000 conditional draws.

        Parameters
        ----------
        areas : polygons, optional
            Each gets its own rows. By default there is one area: all that `predict_map` would fill.
        mask, resolution, shape, like, targets, bounds, crs, covariates, missing
            As in `predict_map`. A cell counts if its centre is inside, even where `like` has no
            data, and areas share one on their edge. Targets that lie on a grid have its cells'
            size, and others have a size of 1.
        times : sequence, optional
            As in `predict_map`, but by default all those of the data.
        per : {"time", "month", "year", "all"}
            The periods. Each result is the average over a period's times.
        exceed : float, sequence of float or dict, optional
            The limits, as in `predict_map`. With `resolution` or `like`, a limit applies to the
            cells' averages, so the cells are the blocks to be mined or cleaned. Otherwise it
            applies to single measurements, as it does in a map of chances and in the report.
        level : float
            Of the intervals.
        seed : int or numpy.random.Generator
        out : path or text file, optional
            Write the table there too. With `areas` it may be a GeoPackage.
        plot : path, optional
            Draw it: as grade-tonnage curves if there are several limits, and else by period or
            area.
        parameter_uncertainty : bool, optional
            As in `predict`.

        Returns
        -------
        pandas.DataFrame
            A row for each ``area``, ``period``, ``variable`` and ``limit``, of those that apply,
            with the areas' attributes. ``size`` is in the square or cube of the coordinates' unit,
            or km² on the sphere, and ``total`` is that times ``mean``. A limit adds ``size_above``,
            and the ``total_above`` and ``mean_above`` of that part. In time, it also adds
            ``times_above``: at how many of the period's ``times`` a place is above it, on average.
            Each estimate has a ``_lower`` and an ``_upper``.

        Examples
        --------
        >>> found = egs.fit(egs.Matern(1, 1, 0.5), [[0, 0], [2, 1]], [1, 3])
        >>> found.totals(resolution=0.5, exceed=[1, 2])[["limit", "size"]].values.tolist()
        [[1.0, 2.0], [2.0, 2.0]]
        """
        predictor = self._predictor()
        predictor.check_amounts()
        shared = Where(
            mask=mask, bounds=bounds, crs=crs, times=times, covariates=covariates, missing=missing
        )
        of_areas = replace(shared, areas=areas)
        where = replace(shared, resolution=resolution, shape=shape, like=like, targets=targets)
        summary = Summary.of(predictor.frame.data, level, exceed)
        outputs = predictor.outputs(where, out, plot)
        of_areas.refuse_overwriting({"out": out, "plot": plot})
        check_table(outputs, has_shapes=areas is not None)
        polygons = None if areas is None else Areas(predictor.frame, of_areas, bool(summary.limits))
        regions = Regions.of(predictor, where, polygons, per)
        limits = [float(np.nanmax(own)) for own in summary.limits.values()]
        with predictor.components(parameter_uncertainty) as components:
            means, excess = _summed(predictor, components, where, regions, limits, seed)
        table = _table(predictor, regions, summary, means, excess, level)
        shapes = None
        if polygons:
            numbers, features = table["area"].to_numpy(), polygons.features
            table["area"], shapes = features.attributes.index[numbers], features.shapes[numbers]
            for k, (name, column) in enumerate(polygons.attributes(table.columns)):
                table.insert(k + 1, name, column.iloc[numbers].array, allow_duplicates=True)
        write_table(outputs, table, shapes, polygons.crs if polygons else None)
        if outputs.picture and outputs.is_writer:
            shown = table.assign(area=polygons.labels()[numbers]) if polygons else table
            draw_totals(outputs.picture, shown, predictor.frame.data.variable_names[0])
        return table


def _summed(
    predictor: Predictor,
    components: list[Component],
    where: Where,
    regions: Regions,
    limits: Sequence[float],
    seed: Seed,
) -> tuple[Prediction, Excess]:
    """The distribution of each region's mean, and the draws of what is above the limits."""
    cells, problem, draw = regions.cells, predictor.frame, predictor.drawer(components)
    shares = csr_array(regions.weights / regions.weights.sum(axis=1)[:, None])
    excess = Excess(regions.weights, limits)
    if are_blocks := where.given("resolution", "like"):
        points = CellPoints(problem, where, cells.grid, components[0])
        blocks = points.support(cells.sites, cells.covariates)
        support = Support(blocks.targets, shares @ blocks.shares)
    else:
        support = Support(cells.targets(problem), shares)
    if limits:
        is_exact = predictor.has_closed_form(components, support)
        if are_blocks:
            batches = excess.of_averages(draw, blocks, seed)
        else:
            beside = () if is_exact else (Quantity.EXPECTATION,)
            batches = excess.of_measurements(draw, support.targets, seed, *beside)
            batches = excess.with_chances(batches)
        if not is_exact:  # the same draws serve both
            return drawn_averages(
                batches, support, problem.model.result_shape(len(support))
            ), excess
        deque(batches, 0)
    return predictor.averages(components, support, None, seed), excess


def _table(
    predictor: Predictor,
    regions: Regions,
    summary: Summary,
    means: Prediction,
    excess: Excess,
    level: float,
) -> Any:
    """The rows of each region in turn, with those of each variable and each of its limits."""
    pandas, problem = import_extra("pandas", "cli"), predictor.frame
    size = regions.weights.sum(axis=1)
    mean = np.reshape([means.mean, *means.interval(level)], (3, len(size), -1))
    whole = {"mean": mean, "total": mean * size[:, None]}
    has_time, limits = problem.system.has_time, [*summary.limits.values()]
    above: list[dict[str, Floats]] = []
    for k in range(len(limits)):
        above.append(own := excess.summary(k, whole["total"][0], level))
        if has_time:
            own["times_above"] = own["size_above"] * (regions.times / size)[:, None]
    frames = []
    for v, name in enumerate(problem.data.variable_names):
        pairs = [
            (limit[v], own)
            for limit, own in zip(limits, above, strict=True)
            if limit[v] == limit[v]
        ]
        for limit, own in pairs or [(np.nan, {})]:
            columns = {
                "area": regions.area,
                "period": regions.period,
                "variable": name if problem.model.is_multivariate else None,
                "limit": limit if limits else None,
                "times": regions.times if has_time else None,
                "size": size,
            }
            for key, found in (whole | own).items():
                columns |= {key + end: each[:, v] for end, each in zip(_ENDS, found, strict=True)}
            frames.append(pandas.DataFrame({k: c for k, c in columns.items() if c is not None}))
    return pandas.concat(frames).sort_index(kind="stable").reset_index(drop=True)
