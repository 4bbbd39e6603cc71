"""Plans whose tiles are all dense."""

import pyexageostat._core as _core
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.factor import FactorPlan
from pyexageostat.runtime.job import Job


class DensePlan(FactorPlan):
    """A plan that factorises the tiles of a `layout`: all of them, or a band."""

    def __init__(
        self, method: Method, job: Job, field: Covariance, rows: Rows, layout: _core.TileLayout
    ) -> None:
        super().__init__(method, job, field, rows)
        self.layout = layout
        self._factorise = job.engine.factoriser(method, _core.DenseFactor)

    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor:
        return self._factorise(self.job.runtime, covariance, self.sites, self.layout)


class ExactPlan(DensePlan):
    """A dense plan with all the tiles, whose likelihood is the same in any order of the sites."""

    has_information = True

    def is_valid_for(self, field: Covariance) -> bool:
        return True
