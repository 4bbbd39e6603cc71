"""The log-likelihood for a given Σ, with all that needs no new Σ profiled out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Limits, Theta
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Precision, Solver, Storage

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

    def plus(self, term: float) -> "Evaluation":
        return replace(self, loglik=self.loglik + term)


class Profile(ABC):
    """A response bound to some observations, which are in the order of Σ's rows."""

    # A term that makes an approximate ℓ more accurate, from the latest Σ. It has no slopes.
    refinement: Callable[[Solver], float] | None = None

    @abstractmethod
    def evaluate(
        self, precision: Precision, theta: Theta, profiled: Profiled, offsets: Floats | float = 0.0
    ) -> Evaluation:
        """`offsets` are added to the Gaussian values of the rows that are approximated."""

    @abstractmethod
    def residuals(self, evaluation: Evaluation) -> Floats:
        """The zero-mean Gaussian values, in Σ's units and without any offsets."""

    def first_solver(self, plan: Plan, theta: Theta) -> Solver:
        """One with about the noise that the data have, for no more than one factorisation."""
        return plan.solver(theta)

    def solve(
        self, plan: Plan, theta: Theta, profiled: Profiled, is_rough: bool
    ) -> tuple[Solver, Evaluation]:
        """The evaluation and its Σ. With `is_rough`, only ℓ need be accurate."""
        solver = plan.solver(theta)
        return solver, self.evaluate(solver, theta, profiled)

    def mode_pull(self, solver: Solver) -> Floats | None:
        """β, where a change of Σ adds βᵀ·dΣ·α to the latest ℓ beyond the Gaussian terms."""
        return None
