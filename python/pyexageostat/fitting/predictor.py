"""The methods of a fit that work at new places."""

from __future__ import annotations

import math
from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Table
from pyexageostat.extras import import_extra
from pyexageostat.fitting.estimates import Estimates
from pyexageostat.methods.base import Method, check_method
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.prediction.areas import predict_areas
from pyexageostat.prediction.grid import Grid, summarise
from pyexageostat.prediction.joint import conditional_draws, joint_covariance
from pyexageostat.prediction.polygons import parse_areas
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.predict import Predictor, predict_at
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.distribution import Prediction
from pyexageostat.runtime.job import collective, computing
from pyexageostat.simulation import Seed, generator


class Predicting(Estimates):
    @collective
    def predict(
        self,
        targets: Table,
        *,
        target_covariates: Table | None = None,
        exposure: Table | None = None,
        trials: Table | None = None,
        noise: bool = True,
        variance: bool = True,
    ) -> Prediction:
        """Krige from the fitted model and its data.

        Parameters
        ----------
        targets, target_covariates, noise, variance
            As in `pyexageostat.predict`.
        exposure, trials : float or array_like, optional
            At the targets. With them the prediction is of counts, and not of the rate or the
            probability.

        Returns
        -------
        Prediction
        """
        wanted = Targets.beside(
            self._problem, targets, target_covariates, exposure=exposure, trials=trials
        )
        return predict_at(self._problem, self.method, wanted, noise, variance)

    @collective
    def predict_grid(
        self,
        *axes: Any,
        target_covariates: Table | None = None,
        noise: bool = True,
        level: float = 0.95,
    ) -> Any:
        """`predict` on a regular grid, as an xarray Dataset.

        Parameters
        ----------
        *axes : int or array_like
            For each column of the locations: its coordinates, or how many to spread over the data.
        target_covariates, noise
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
        import_extra("xarray", "cli")
        grid = Grid.over(self.model, self.data.locations, axes)
        grid.require_memory(len(self.model.variables))
        found = self.predict(grid.targets(), target_covariates=target_covariates, noise=noise)
        return grid.dataset(
            summarise(found, level),
            self.variable_names if self.model.is_multivariate else None,
            self.model.metric != "euclidean",
        )

    @collective
    def predict_areas(
        self, areas: Any, target_covariates: Any = None, *, time: Any = None
    ) -> Prediction:
        """The average of the field over each area, without the nugget: block kriging.

        With s the points' shares of an area, the mean is sᵀ·`predict` and the variance is
        sᵀ·`covariance`·s (Cressie, 1993, §3.2). For a warp, counts or censored values, the average
        is on the data's scale, and all but its mean comes from 2,000 seeded conditional draws.

        Parameters
        ----------
        areas : sequence, GeoSeries or GeoDataFrame
            Each is a shapely polygon, for which about 1,000 points of a grid stand, or an array of
            such points, which count equally. GeoPandas's polygons are reprojected.
        target_covariates : sequence or array_like, optional
            For each area, an array with a row for each of its points. Or one table with a row for
            each area, which then holds throughout it.
        time : float or date, optional
            Of the polygons, for a space-time model.

        Returns
        -------
        Prediction
            With one entry an area.
        """
        wanted = parse_areas(self._problem, areas, target_covariates, time)
        with computing("predict: factorising") as job:
            return predict_areas(Predictor(job, self._problem, self.method), wanted)

    @collective
    def covariance(
        self, targets: Table, *, target_covariates: Table | None = None, noise: bool = True
    ) -> Floats:
        """The joint predictive covariance of a modest number of targets.

        Cov(i, j) = C_ij − c_iᵀΣ⁻¹c_j + r_iᵀ(XᵀΣ⁻¹X)⁻¹r_j, in the terms of `pyexageostat.predict`,
        whose variances are its diagonal. For a warp, such as `Log`, it is on the data's scale.

        Parameters
        ----------
        targets, target_covariates, noise
            As in `pyexageostat.predict`.

        Returns
        -------
        ndarray, shape (m, m)
            In the values' units squared. With p variables, row p·i + k is variable k at target i.
        """
        wanted = Targets.beside(self._problem, targets, target_covariates)
        with computing("covariance") as job:
            return joint_covariance(Posterior(job, self._problem, self.method), wanted, bool(noise))

    @collective
    def simulate(
        self,
        targets: Table,
        *,
        size: int | None = None,
        seed: Seed = None,
        target_covariates: Table | None = None,
        exposure: Table | None = None,
        trials: Table | None = None,
        noise: bool = True,
        method: Method | None = None,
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
            fit's own if that is `Exact` or `TLR`, and else ``Vecchia(60)``.

        Returns
        -------
        ndarray, shape (m,) or (size, m)
            In the values' units. A multivariate model adds a last axis, of variables.
        """
        rng = generator(seed)
        wanted = Targets.beside(
            self._problem, targets, target_covariates, exposure=exposure, trials=trials
        )
        leading = () if size is None else (whole_number("size", size, minimum=1),)
        method = check_method(method or (self.method if self.method.is_costly else Vecchia(60)))
        with computing("simulate") as job:
            draws = conditional_draws(
                Posterior(job, self._problem, self.method),
                wanted,
                method,
                math.prod(leading),
                rng,
                bool(noise),
            )
        return draws.reshape(leading + self.model.result_shape(len(wanted.rows.locations)))
