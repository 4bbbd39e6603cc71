"""The log-likelihood for a given Σ, with all that needs no new Σ profiled out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Limits, Theta
from pyexageostat.methods.solver import Precision, Storage

# Parameters to maximise over inside one factorisation.
Profiled = Mapping[str, Limits]

OUTSIDE_SUPPORT = (
    "values lie outside the model's support, which is a half-line when h = 0 and g ≠ 0"
)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The likelihood at `theta`, and the trend's fit there in the basis of the design."""

    loglik: float
    theta: dict[str, float]
    coefficients: Floats
    coefficient_root: Floats  # times its transpose, the coefficients' covariance
    storage: Storage
    # Where profiling is itself a search: whether it converged, and its standard errors.
    is_settled: bool = True
    profiled_errors: dict[str, float] = field(default_factory=dict)


class Profile(ABC):
    """A response bound to some observations, which are in the order of Σ's rows."""

    @abstractmethod
    def evaluate(self, precision: Precision, theta: Theta, profiled: Profiled) -> Evaluation: ...

    @abstractmethod
    def residuals(self, evaluation: Evaluation) -> Floats:
        """The zero-mean Gaussian values, in Σ's units."""
