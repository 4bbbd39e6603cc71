"""The log-likelihood for a given Σ, with all that needs no new Σ profiled out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.parameters import Limits, Theta
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import CovarianceMatrix, Solver, Storage

# Parameters to maximise over inside one factorisation.
Profiled = Mapping[str, Limits]

OUTSIDE_SUPPORT = (
    "values lie outside the model's support, which is a half-line when h = 0 and g ≠ 0"
)
# Why an inner search may not settle, and the cure.
NO_MAXIMUM = (
    "the marginal parameters have no maximum, as when many values are tied at one end",
    "Fix h above zero or the location, or model the ties apart",
)


class Purpose(Enum):
    """What a solution is for, which says how closely a response that iterates must settle."""

    FIRST_SEARCH = auto()
    SEARCH = auto()
    LOGLIK = auto()
    PREDICTION = auto()


class Spread(NamedTuple):
    """How uncertain the trend and the parameters that are profiled out are, given the others."""

    log_volume: float  # what integrating them out adds to ℓ, but for a constant
    drawn: Callable[[Floats], Theta]  # θ, from a standard normal for each of those parameters
    is_exact: bool = True  # or else a draw may be one that the data rule out


class Coefficients(NamedTuple):
    """The posterior distribution of the coefficients of `Observations.inner_design`."""

    mean: Floats
    root: Floats  # upper triangular where some are random. Times its transpose, their covariance
    variances: Floats  # of each block of the random ones beforehand, in Σ's units


@dataclass(frozen=True, eq=False)
class Solution:
    """All that one factorisation gives: ℓ at `theta`, the trend, and the Gaussian residuals."""

    loglik: float
    theta: dict[str, float]
    coefficients: Floats  # in the basis of the design
    coefficient_root: Floats  # this times its transpose is the coefficients' covariance
    storage: Storage
    # In Σ's order and units. For counts and censored values, they are of the pseudo-values.
    residuals: Floats
    # Where profiling is itself a search: whether it converged, and its standard errors.
    is_settled: bool = True
    profiled_errors: dict[str, float] = field(default_factory=dict)
    # Where that search ended. Only the profile that made it reads it, to start the next search.
    inner: Any = None
    # What a θ nearby adds to each row's term of ℓ, beyond what it does through Σ.
    likelihood_changes: Callable[[Theta], Floats] | None = None
    # By how much ℓ may fall short of what its gradient promises, where that is inexact.
    slack: float = 0.0
    spread: Callable[[], Spread] | None = None
    posterior: Coefficients | None = None
    # Columns C, for which integrating out the random coefficients takes Σ⁻¹·C·Cᵀ·Σ⁻¹ from Σ⁻¹.
    integrated: Floats | None = None
    # Each block's variance in the Gaussian values' units, and its effective number of parameters.
    penalties: Sequence[Sequence[float]] = ()

    def plus(self, term: float) -> Solution:
        """The same solution with a term added to ℓ."""
        return replace(self, loglik=self.loglik + term)


class Profile(ABC):
    """The log-likelihood of some observations, which are in the order of Σ's rows, for any Σ.

    It remembers no evaluation. `start` is an earlier solution with the same parameters profiled,
    from which any inner search begins.
    """

    label = ""  # tells its values in a checkpoint from those of an earlier approximation
    # A term that makes an approximate ℓ more accurate. It has no gradient.
    refinement: Callable[[Solver, Solution], float] | None = None

    @abstractmethod
    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        """The solution for this Σ, at the best trend and the best `profiled` parameters.

        `offsets` are added to the Gaussian values of the rows that are approximated.
        """

    def solve(
        self, plan: Plan, theta: Theta, profiled: Profiled, start: Solution | None, purpose: Purpose
    ) -> tuple[Solver, Solution]:
        """Factorise Σ at `theta`, and return its solver and the solution."""
        solver = plan.solver(theta)
        return solver, self.evaluate(solver, theta, profiled, start)

    def carried(self, solution: Solution, rows: Indices) -> Solution | None:
        """A solution for the same data in another order, as a start here, or None if no use.

        `rows` gives the row of that solution for each row of this profile.
        """
        return None
