"""What a fitted model does at new places."""

from __future__ import annotations

import math
from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Table
from pyexageostat.extras import import_extra
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, check_method
from pyexageostat.methods.base import Method
from pyexageostat.methods.vecchia import REFERENCE
from pyexageostat.prediction.areas import predict_areas
from pyexageostat.prediction.grid import Grid, summarise
from pyexageostat.prediction.joint import conditional_draws, joint_covariance
from pyexageostat.prediction.polygons import parse_areas
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.distribution import Prediction
from pyexageostat.runtime.job import Job, collective, computing
from pyexageostat.simulation import Seed, generator


class Predictor:
    """A fitted model whose covariance matrix is factorised once. `Fit.predictor` makes one.

    It holds the factor's memory for as long as it lives. Under another `Context`, or after
    pickling, its next call factorises again.
    """

    def __init__(self, problem: Problem, method: Method) -> None:
        self._problem, self._method = problem, method
        self._solved: Posterior | None = None

    @collective
    def factorised(self) -> Predictor:
        """Itself, with the factorisation made now and not by the first call."""
        with computing("predict: factorising") as job:
            self._posterior(job)
        return self

    def _posterior(self, job: Job) -> Posterior:
        if self._solved is None or self._solved.plan.job != job:
            self._solved = None  # two may not fit in memory
            self._solved = Posterior(job, self._problem, self._method)
        return self._solved

    def fingerprint(self) -> str:
        """A short text that differs between predictors of other data, models or methods."""
        return self._problem.fingerprint(repr(self._method))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": None}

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
        with computing("predict: factorising") as job:
            return self._posterior(job).predict(wanted, noise, variance)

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
        model, data = self._problem.model, self._problem.observations.source
        grid = Grid.over(model, data.locations, axes)
        grid.require_memory(len(model.variables))
        found = self.predict(grid.targets(), target_covariates=target_covariates, noise=noise)
        return grid.dataset(
            summarise(found, level),
            data.variable_names if model.is_multivariate else None,
            model.metric != "euclidean",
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
            return predict_areas(self._posterior(job), wanted)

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
            return joint_covariance(self._posterior(job), wanted, bool(noise))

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
        method: Method | Auto | None = None,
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
        check_method(method := method or (self._method if self._method.is_costly else REFERENCE))
        with computing("simulate") as job:
            draws = conditional_draws(
                self._posterior(job),
                wanted,
                method,
                math.prod(leading),
                rng,
                bool(noise),
            )
        return draws.reshape(leading + self._problem.model.result_shape(len(wanted.rows.locations)))
