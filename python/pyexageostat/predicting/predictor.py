"""What a fitted model does at new places."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, TextIO

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.atomic import PathName
from pyexageostat.data.checks import one_of, real_number, whole_number
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.data.strays import without_strays
from pyexageostat.diagnostics.diagnosis import warn_of
from pyexageostat.diagnostics.of_map import NegativeMap
from pyexageostat.distributions.mixture import averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.errors import ConvergenceWarning, DataWarning, NotPositiveDefiniteError, warn
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.files.grid import Grid
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.areas import map_areas
from pyexageostat.maps.cell_points import CellPoints
from pyexageostat.maps.delivery import Delivery, Outputs
from pyexageostat.maps.places import Part, Places
from pyexageostat.maps.predicting import at_points, map_predictions
from pyexageostat.maps.simulating import map_draws
from pyexageostat.maps.summaries import Summary, as_layers
from pyexageostat.maps.survey import Survey
from pyexageostat.maps.targets import places_for
from pyexageostat.maps.where import Where
from pyexageostat.methods.auto import Auto, check_method, is_near_exact
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.vecchia import REFERENCE
from pyexageostat.predicting.averaging import Batch, Drawer, drawn_averages, draws_for
from pyexageostat.predicting.member import Member
from pyexageostat.prediction.averages import Support
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.draws import Drawing, Quantity, interleaved, runs_of, shared_out
from pyexageostat.prediction.joint import pooled_moments
from pyexageostat.prediction.polygons import parse_areas
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import collective, computing
from pyexageostat.runtime.resources import require_memory
from pyexageostat.simulation import Seed, generator
from pyexageostat.validation.folds import Folds

_FEW_ROWS = 1000  # with more, the parameters' uncertainty adds too little to be worth its cost
_FEW_TARGETS = 2000  # that are drawn by a method whose cost grows faster than their number
_PATIENCE, _SECONDS_A_DRAWN_ROW = 30.0, 4e-5  # of one core


class Predictor:
    """The fitted models of a `Fit` or a `Choice`, factorised once. Their `predictor` makes one.

    Every prediction is of one mixture, with a weighted component for each model. It holds the
    factors' memory for as long as it lives. Under another `Context`, or after pickling, its next
    call factorises again.
    """

    def __init__(
        self,
        frame: Problem,
        members: Sequence[Member],
        predicts_counts: bool = False,
        survey: Survey | None = None,
    ) -> None:
        """Targets are read as the `frame`'s data were. Counts may take the place of rates.

        A `survey` confines the default map, and marks the cells of any map that lie beyond it.
        """
        self.members, self.survey = members, survey
        self.frame, self._predicts_counts = frame, predicts_counts
        self._kept: dict[bool, list[Component]] = {}

    def is_uncertain(self, parameter_uncertainty: bool | None) -> bool:
        """Whether to average over the parameters: as the caller says, or else as the data ask."""
        if parameter_uncertainty is not None:
            return one_of("parameter_uncertainty", parameter_uncertainty, (True, False))
        enough = max(each.rows_for_certainty for each in self.members)
        if len(self.frame.observations.rows) > min(enough, _FEW_ROWS):
            return False
        try:
            with computing("predict: parameters") as job:
                for each in self.members:
                    each.parameter_sets(job)
        except NotPositiveDefiniteError as failure:
            warn(f"the intervals take the estimates as known, since {failure}", ConvergenceWarning)
            return False
        return True

    @contextlib.contextmanager
    def components(self, parameter_uncertainty: bool | None) -> Iterator[list[Component]]:
        """A scope that holds the runtime, and gives the mixture's components."""
        is_uncertain = self.is_uncertain(parameter_uncertainty)
        with computing("predict: factorising") as job:
            self._kept = {key: kept for key, kept in self._kept.items() if kept[0].job == job}
            if is_uncertain not in self._kept:
                self._kept[is_uncertain] = [m.component(job, is_uncertain) for m in self.members]
            yield self._kept[is_uncertain]

    @collective
    def factorised(self) -> Predictor:
        """This predictor, with its factorisations made now and not by the first call."""
        with self.components(None) as components:
            for each in components:
                each.factorise()
        return self

    def mixed(self, predictions: Sequence[Prediction]) -> Prediction:
        """The weighted mixture of one prediction from each member."""
        return averaged(predictions, [each.weight for each in self.members])

    def validated(self, kriged: Prediction, folds: Folds | None) -> Prediction:
        """Its prediction of the data in folds, or each from all the others, given the kriged."""
        return kriged

    def places(self, where: Where, side: int | None = None) -> Places:
        """The places of a map. A sketch of it has at most `side` cells along an axis."""
        places = places_for(self.frame, where, side)
        is_stated = where.given("targets", "bounds", "mask", "like", "fill")
        return places if is_stated or not self.survey else self.survey.confined(places)

    def fingerprint(self) -> str:
        """A short text of its data, models and methods, which MPI's ranks compare in each call."""
        return " ".join(each.problem.fingerprint(repr(each.method)) for each in self.members)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def _measured(self, targets: Targets, noise: bool) -> Targets:
        """The targets, with an exposure of 1 if a measurement is a count that came without one."""
        if not (noise and self._predicts_counts and targets.rows.sizes is None):
            return targets
        return replace(targets, rows=replace(targets.rows, sizes=np.ones(len(targets.rows))))

    def _predict(
        self, components: list[Component], targets: Targets, noise: bool, variance: bool = True
    ) -> Prediction:
        targets = self._measured(targets, noise)
        return self.mixed([each.predict(targets, noise, variance) for each in components])

    def predicted(self, components: list[Component], targets: Targets) -> Prediction:
        """The distribution of a measurement at each target."""
        return self._predict(components, targets, noise=True)

    @collective
    def predict(
        self,
        targets: Tabular,
        *,
        target_covariates: Tabular | None = None,
        exposure: Tabular | None = None,
        trials: Tabular | None = None,
        noise: bool = True,
        variance: bool = True,
        parameter_uncertainty: bool | None = None,
    ) -> Prediction:
        """Krige from the fitted models and their data.

        Parameters
        ----------
        targets, target_covariates, noise, variance
            As in `pyexageostat.predict`.
        exposure, trials : float or array_like, optional
            At the targets. With them the prediction is of counts, and not of the rate or the
            probability.
        parameter_uncertainty : bool, optional
            Average over the values of the estimated parameters that the data allow, under weak
            priors. By default it is done for at most 50 values or 250 counts an estimated
            parameter, and 1,000 in all, where intervals are too narrow without it. A warp's or a
            rate's tails are then bent beyond the data, so that the means stay finite.

        Returns
        -------
        Prediction
        """
        wanted = Targets.beside(
            self.frame, targets, target_covariates, exposure=exposure, trials=trials
        )
        with self.components(parameter_uncertainty) as components:
            return self._predict(components, wanted, noise, variance)

    @collective
    def predict_grid(
        self,
        *axes: Any,
        target_covariates: Tabular | None = None,
        noise: bool = True,
        level: float = 0.95,
        parameter_uncertainty: bool | None = None,
    ) -> Any:
        """`predict` on a regular grid, as an xarray Dataset.

        Parameters
        ----------
        *axes : int or array_like
            For each column of the locations: its coordinates, or how many to spread over the data.
        target_covariates, noise, parameter_uncertainty
            As in `predict`. The first axis moves fastest along the covariates' rows.
        level : float
            Of the interval.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``variance``, ``lower`` and ``upper``, with dimensions such as (time, y, x)
            and, for several variables, ``variable``. The coordinate ``crs`` holds any CRS, as the
            CF conventions have it.
        """
        system, spanned = self.frame.system, self.frame.data.locations.numbers
        if any(np.ndim(axis) == 0 for axis in axes[:2]):
            spanned = without_strays(spanned, system)
        grid = Grid.across(system, spanned, axes)
        grid.require_memory(len(self.frame.model.variables))
        delivery = Delivery.of(self.frame, Places.on(grid), Outputs(None, None))
        found = self.predict(
            sites := grid.targets(),
            target_covariates=target_covariates,
            noise=noise,
            parameter_uncertainty=parameter_uncertainty,
        )
        with delivery.sending(as_layers) as send:
            send(
                Part(0, sites, np.ones(grid.size, bool)),
                Summary.of(self.frame.data, level, ())(found),
            )
        return delivery.result()

    @collective
    def predict_map(
        self,
        *,
        resolution: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        like: AnyRaster | None = None,
        targets: Tabular | PathName | None = None,
        areas: Any = None,
        bounds: Sequence[float] | None = None,
        mask: Any = None,
        crs: Any = None,
        times: Any = None,
        covariates: Mapping[str, AnyRaster] | None = None,
        fill: bool | AnyRaster = False,
        exposure: str | Sequence[str] | None = None,
        trials: str | Sequence[str] | None = None,
        missing: float | Sequence[float] | None = None,
        exceed: float | Sequence[float] | Mapping[str, Any] | None = None,
        level: float = 0.95,
        noise: bool = True,
        support: str = "point",
        out: PathName | TextIO | bool | None = None,
        plot: PathName | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> Any:
        """`predict` as a map: all that the ``predict`` command does.

        Give at most one of the first five arguments; by default the grid has 100 points a side.
        A raster is an ``xarray.DataArray``, the path of a GeoTIFF, or an open rasterio dataset.
        Polygons are a path, GeoPandas's or shapely's. What is in another CRS is reprojected, and
        what has none is taken to have the map's.

        Parameters
        ----------
        resolution : float or sequence of float
            The side of the cells, in the map's units, or one for each coordinate. Their edges are
            multiples of it, or count from the lower `bounds`.
        shape : sequence of int
            The number of points along each coordinate, in the order of the locations' columns. So
            (300, 200) has 300 along x, and gives arrays of 200 rows.
        like : raster
            Take its cells and its CRS.
        targets : data frame, array or path
            Listed sites, with a column for each covariate that is no raster. With `times` they need
            no column of time.
        areas : polygons
            For the average over each, as in `predict_areas`. Their attributes may be covariates.
        bounds : sequence of float
            (x0, x1, y0, y1). By default the grid spans the mask, or else the data. A
            `Choice` then fills only the sites' outline.
        mask : polygons
            A cell whose centre lies outside them is NaN.
        crs : str, int or pyproj.CRS
            Of the grid, and of targets, areas or a `like` that have none. By default their own, or
            else the fit's. It never overrules their own: if the two differ, that is an error.
        times : sequence
            For a space-time model. By default those of `like`, or else the data's last. A text may
            be a range, as in "2024-01-01..2024-01-31", with the data's step or a third number.
        covariates : dict of rasters
            By name. The files that the fit read need not be named again. A cell that one of them
            lacks is NaN.
        fill : bool or raster
            Keep a raster's values, with no variance, and predict its gaps. True means that of
            `like`, or else the one that was fitted.
        exposure, trials : str or sequence of str
            The column of `targets` that has them, to predict counts.
        missing : float or sequence of float
            Codes for a missing value in the rasters or the targets, beside those that the fit had.
        exceed : float, sequence of float or dict
            Limits, in the values' units, for each of which the chance of a higher value is mapped.
            A dict gives each variable its own, as in ``{"zinc": 500}``; the others are NaN there.
        level : float
            Of the interval.
        noise, parameter_uncertainty
            As in `predict`.
        support : {"point", "cell"}
            With "cell", each result is of the cell's average, as in `predict_areas`, and not of a
            measurement at its centre. Such an average varies less, and has no noise.
        out : path, text file or False
            Write the map a part at a time, in the format of the path's ending, and return nothing.
            An open file takes CSV. False keeps only the picture.
        plot : path
            Draw the map there too.

        Returns
        -------
        xarray.Dataset or None
            ``mean``, ``variance``, ``lower``, ``upper``, and such as ``exceed_50``. The dimensions
            are such as (time, y, x), or ``site`` for `targets`, and then ``variable`` if there are
            several. The coordinate ``crs`` holds any CRS. `areas` give a GeoDataFrame.

        Warns
        -----
        DataWarning
            If the map is negative where the data never are, or lies far from them.

        Examples
        --------
        >>> found = egs.fit(egs.Matern(1, 1, 0.5), [[0, 0], [2, 1]], [1, 3])
        >>> found.predict_map(resolution=0.5, exceed=2)["exceed_2"].sizes["x"]
        4
        """
        where = Where(
            resolution=resolution,
            shape=shape,
            like=like,
            targets=targets,
            areas=areas,
            bounds=bounds,
            mask=mask,
            crs=crs,
            times=times,
            covariates=covariates,
            fill=fill,
            exposure=exposure,
            trials=trials,
            missing=missing,
        )
        summary = Summary.of(self.frame.data, level, exceed)
        outputs = self.outputs(where, out, plot)
        if where.given("fill") and self.frame.data.sizes is not None:
            raise ValueError("`fill` would mix the raster's counts with predicted rates")
        if one_of("support", support, ("point", "cell")) == "cell" or areas is not None:
            self.check_amounts()
        if areas is not None:
            with self.components(parameter_uncertainty) as components:
                how = partial(self.averages, components), partial(self.predicted, components)
                return map_areas(self.frame, *how, where, summary, outputs)
        delivery = Delivery.of(self.frame, self.places(where), outputs, summary.absent)
        with self.components(parameter_uncertainty) as components:
            predict = at_points(self.frame, where, partial(self._predict, components, noise=noise))
            if support == "cell":
                points = CellPoints(
                    self.frame, where, delivery.places.gridded().grid, components[0]
                )
                predict = partial(points.averaged, partial(self.averages, components))
            map_predictions(components[0].job, self.frame, predict, summary, delivery, self.survey)
        return delivery.result()

    @collective
    def simulate_map(
        self,
        /,
        *,
        size: int = 1,
        seed: Seed = None,
        noise: bool = True,
        method: Method | Auto | None = None,
        out: PathName | TextIO | bool | None = None,
        plot: PathName | None = None,
        parameter_uncertainty: bool | None = None,
        **where: Any,
    ) -> Any:
        """`simulate` as a map: what the ``simulate`` command does with a fit.

        With `out`, the draws stream to the file. Meanwhile a temporary one takes 8 bytes a value.

        Parameters
        ----------
        size, seed, noise, method, parameter_uncertainty
            As in `simulate`.
        out, plot, **where
            As in `predict_map`: its arguments up to `missing`, but for `areas` and `fill`.

        Returns
        -------
        xarray.Dataset or None
            With ``value``, or else ``draw1``, ``draw2`` and so on.
        """
        asked, size = Where(**where), whole_number("size", size, minimum=1)
        if asked.given("areas", "fill"):
            raise ValueError("simulate_map takes no `areas` or `fill`")
        outputs, negatives = self.outputs(asked, out, plot), NegativeMap(self.frame.data)

        def draw(
            sites: Labelled, covariates: Labelled | None, sizes: Labelled | None
        ) -> Generator[Floats, None, None]:
            wanted = Targets.beside(self.frame, sites, covariates, **{asked.size_name: sizes})
            for draws in self._simulated(wanted, size, seed, noise, method, parameter_uncertainty):
                negatives.add(draws.reshape(size, -1, len(self.frame.model.variables)))
                yield self._decoded(draws, is_map=True)

        delivery = Delivery.of(self.frame, self.places(asked), outputs)
        found = map_draws(delivery, draw, size)
        warn_of(negatives.diagnoses(), DataWarning)
        return found

    def outputs(self, where: Where, out: Any, plot: PathName | None) -> Outputs:
        """The arguments `out` and `plot`, if they would overwrite nothing that is read."""
        remembered = self.frame.data.covariates.about.files or ()
        where.refuse_overwriting({"out": out, "plot": plot}, *remembered)
        return Outputs(out, plot)

    @collective
    def predict_areas(
        self,
        areas: Any,
        target_covariates: Any = None,
        *,
        time: Any = None,
        exceed: float | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> Prediction:
        """The average of the field over each area, without the nugget: block kriging.

        With s the points' shares of an area, the mean is sᵀ·`predict` and the variance is
        sᵀ·`covariance`·s (Cressie, 1993, §3.2). For a warp, counts or censored values, the average
        is of what would be measured throughout the area, so the nugget leaves its share of the
        mean. All but that mean comes from 400 to 2,000 seeded draws.

        Parameters
        ----------
        areas : sequence, GeoSeries or GeoDataFrame
            Each is a shapely polygon, for which the points of a grid stand, or an array of such
            points, which count equally. GeoPandas's polygons are reprojected.
        target_covariates : sequence or array_like, optional
            For each area, an array with a row for each of its points. Or one table with a row for
            each area, which then holds throughout it.
        time : float or date, optional
            Of the polygons, for a space-time model.
        exceed : float, optional
            Predict the share of each area in which a measurement would be above this limit, as
            `predict_map` counts it: the count, the rate or the probability that `predict` gives.
        parameter_uncertainty : bool, optional
            As in `predict`.

        Returns
        -------
        Prediction
            With one entry an area.
        """
        if exceed is not None and not math.isfinite(exceed := real_number("exceed", exceed)):
            raise ValueError("exceed must be finite")
        self.check_amounts()
        wanted = parse_areas(self.frame, areas, target_covariates, time, exceed is not None)
        with self.components(parameter_uncertainty) as components:
            return self.averages(components, wanted, exceed)

    def check_amounts(self) -> None:
        """Raise a ValueError if the values are of a kind that has no average."""

    def averages(
        self,
        components: list[Component],
        support: Support,
        limit: float | None = None,
        seed: Seed = 0,
    ) -> Prediction:
        """The distribution of each average, or of the share of its measurements above a limit."""
        shape = self.frame.model.result_shape(len(support))
        if not len(support):
            return Prediction(np.empty(shape), np.empty(shape))
        if limit is None and self.has_closed_form(components, support):
            return self.mixed([each.averages(support) for each in components])
        quantity = Quantity.EXPECTATION if limit is None else Quantity.MEASUREMENT
        batches = self.drawer(components)(support.targets, [quantity], seed)
        return drawn_averages(batches, support, shape, limit)

    def has_closed_form(self, components: list[Component], support: Support) -> bool:
        """Whether these averages have a closed form that takes no longer than draws, or a wait."""
        rows = len(support.targets.rows) + len(self.frame.observations.rows)
        seconds = sum(each.closed_form_seconds(support) for each in components)
        return seconds <= max(_PATIENCE, _SECONDS_A_DRAWN_ROW * rows)

    @collective
    def covariance(
        self,
        targets: Tabular,
        *,
        target_covariates: Tabular | None = None,
        noise: bool = True,
        parameter_uncertainty: bool | None = None,
    ) -> Floats:
        """The joint predictive covariance of a modest number of targets.

        Cov(i, j) = C_ij − c_iᵀΣ⁻¹c_j + r_iᵀ(XᵀΣ⁻¹X)⁻¹r_j, in the terms of `pyexageostat.predict`,
        whose variances are its diagonal. For a warp, such as `Log`, it is on the data's scale.

        Parameters
        ----------
        targets, target_covariates, noise
            As in `pyexageostat.predict`.
        parameter_uncertainty : bool, optional
            As in `predict`.

        Returns
        -------
        ndarray, shape (m, m)
            In the values' units squared. With p variables, row p·i + k is variable k at target i.
        """
        wanted = self._measured(Targets.beside(self.frame, targets, target_covariates), noise)
        with self.components(parameter_uncertainty) as components:
            return self._covariance(components, wanted, bool(noise))

    def _covariance(self, components: list[Component], targets: Targets, noise: bool) -> Floats:
        return pooled_moments((c.weight, *c.moments(targets, noise)) for c in components)[1]

    @collective
    def simulate(
        self,
        targets: Tabular,
        *,
        size: int | None = None,
        seed: Seed = None,
        target_covariates: Tabular | None = None,
        exposure: Tabular | None = None,
        trials: Tabular | None = None,
        noise: bool = True,
        method: Method | Auto | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> Floats:
        """Draw values at the targets, conditional on the data.

        Each draw is the prediction plus the error of kriging an unconditional draw, so the draws
        have the mean of `predict` and the covariance of `covariance`.

        Parameters
        ----------
        targets, target_covariates, noise
            As in `pyexageostat.predict`.
        exposure, trials
            As in `predict`: with them the draws are counts.
        size, seed
            As in `pyexageostat.simulate`.
        method : Method, optional
            For the unconditional draw, at the sites and the targets together. By default the
            fit's own if that is `Exact` or `TLR` and the targets are few, and else ``Vecchia(60)``,
            whose time and memory are in proportion to the targets. `Auto` means the same.
        parameter_uncertainty : bool, optional
            As in `predict`: each draw then has its own parameters.

        Returns
        -------
        ndarray, shape (m,) or (size, m)
            In the values' units. A multivariate model adds a last axis, of variables.
        """
        wanted = Targets.beside(
            self.frame, targets, target_covariates, exposure=exposure, trials=trials
        )
        leading = () if size is None else (whole_number("size", size, minimum=1),)
        count = math.prod(leading)
        require_memory(
            24 * count * len(wanted.rows),
            f"{count:,} draws",
            lambda: "Use a smaller size, or give simulate_map an `out`.",
        )
        runs = self._simulated(wanted, count, seed, noise, method, parameter_uncertainty)
        draws = self._decoded(np.hstack([np.empty((count, 0)), *runs]))
        return draws.reshape(leading + self.frame.model.result_shape(len(wanted.rows.locations)))

    def _decoded(self, draws: Floats, is_map: bool = False) -> Any:
        """The draws as the caller gets them."""
        return draws

    def _simulated(
        self,
        targets: Targets,
        size: int,
        seed: Seed,
        noise: bool,
        method: Method | Auto | None,
        parameter_uncertainty: bool | None,
    ) -> Iterator[Floats]:
        check_method(method := method or Auto())
        own, data = self.members[0].method, self.frame.observations.rows
        if isinstance(method, Auto):
            most = _FEW_TARGETS if self.frame.model.has_time else max(_FEW_TARGETS, len(data))
            is_small = len(targets.rows) <= most and is_near_exact(own)
            method = own if is_small else REFERENCE
        quantity = Quantity.MEASUREMENT if noise else Quantity.FIELD
        drawing = Drawing([quantity], size, generator(seed), method, runs_of(targets, size))
        with self.components(parameter_uncertainty) as components:
            if len(targets.rows):
                for batch in self._batches(components, targets, drawing):
                    yield batch.draws[quantity]

    def drawer(self, components: list[Component]) -> Drawer:
        """The source of draws that are only to be summarised."""

        def draw(
            targets: Targets, quantities: Sequence[Quantity], seed: Seed, together: int = 1
        ) -> Iterator[Batch]:
            rows = len(targets.rows) + len(self.frame.observations.rows)
            method = Exact() if rows <= _FEW_ROWS else REFERENCE
            runs = runs_of(targets, size := draws_for(targets), together)
            drawing = Drawing(quantities, size, generator(seed), method, runs)
            return self._batches(components, targets, drawing)

        return draw

    def _batches(
        self, components: list[Component], targets: Targets, drawing: Drawing
    ) -> Iterator[Batch]:
        measured = self._measured(targets, Quantity.MEASUREMENT in drawing.quantities)
        numbers, rows, own = zip(*shared_out(drawing, [c.weight for c in components]), strict=True)
        parts = [components[k].draws(measured, how) for k, how in zip(numbers, own, strict=True)]
        for run, draws in zip(drawing.runs, interleaved(rows, parts), strict=True):
            there = targets.take(run)
            yield Batch(run, there, draws, cache(partial(self.predicted, components, there)))
