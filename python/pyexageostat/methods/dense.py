"""A plan whose tiles are all dense."""

import pyexageostat._core as _core
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.factor import FactorPlan
from pyexageostat.runtime.job import Job


class DensePlan(FactorPlan):
    def __init__(
        self, method: Method, job: Job, field: Covariance, rows: Rows, layout: _core.TileLayout
    ) -> None:
        super().__init__(method, job, field, rows)
        self.layout, self._is_exact = layout, method.is_exact
        self._factorise = job.engine.factoriser(method, _core.DenseFactor)

    def build_factor(self, covariance: _core.Covariance) -> _core.Factor:
        return self._factorise(self.job.runtime, covariance, self.sites, self.layout)

    def is_valid_for(self, field: Covariance) -> bool:
        return self._is_exact or super().is_valid_for(field)
