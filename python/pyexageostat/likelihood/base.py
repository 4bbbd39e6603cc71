"""What fitting and prediction ask of a likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations
from pyexageostat.methods.base import Plan, Storage
from pyexageostat.models.parameters import Limits, Values

# Parameters to maximise over inside one factorisation.
Profiled = Mapping[str, Limits]

OUTSIDE_SUPPORT = (
    "values lie outside the model's support, which is a half-line when h = 0 and g ≠ 0"
)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The likelihood at `values`, and the trend's fit there in the basis of the design."""

    loglik: float
    values: dict[str, float]
    coefficients: Floats
    coefficient_root: Floats  # times its transpose, the coefficients' covariance
    storage: Storage
    # Where profiling is itself a search: whether it converged, and its standard errors.
    is_settled: bool = True
    profiled_errors: dict[str, float] = field(default_factory=dict)


class Likelihood(ABC):
    """The likelihood of some observations under a plan."""

    def __init__(self, plan: Plan, observations: Observations, reml: bool) -> None:
        self.plan, self.observations, self.reml = plan, observations, reml

    def evaluate(self, values: Values, profiled: Profiled | None = None) -> Evaluation:
        return self.solve(values, profiled)[1]

    def solve(
        self, values: Values, profiled: Profiled | None = None
    ) -> tuple[_core.Factor, Evaluation]:
        """The evaluation, with a factor that the plan finds good enough for it."""
        while True:
            factor = self.plan.factorise(values)
            evaluation = self.evaluate_with(factor, values, profiled or {})
            is_impossible = evaluation.loglik == -float("inf")
            if is_impossible or self.plan.confirms(
                values, factor, partial(self.residuals, evaluation)
            ):
                return factor, evaluation
            del factor  # two may not fit in memory

    @abstractmethod
    def evaluate_with(
        self, factor: _core.Factor, values: Values, profiled: Profiled
    ) -> Evaluation: ...

    @abstractmethod
    def residuals(self, evaluation: Evaluation) -> Floats:
        """The zero-mean Gaussian values, in the matrix's order and units."""
