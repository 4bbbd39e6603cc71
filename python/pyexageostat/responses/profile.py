"""The log-likelihood for a given Σ, with all that needs no new Σ profiled out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Limits, Theta
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Precision, Solver, Storage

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


@dataclass(frozen=True, eq=False)
class Solution:
    """All that one factorisation gives: ℓ at `theta`, the trend, and the Gaussian residuals."""

    loglik: float
    theta: dict[str, float]
    coefficients: Floats  # in the basis of the design
    coefficient_root: Floats  # times its transpose, the coefficients' covariance
    storage: Storage
    # In Σ's order and units. For counts and censored values, they are of the pseudo-values.
    residuals: Floats
    # Where profiling is itself a search: whether it converged, and its standard errors.
    is_settled: bool = True
    profiled_errors: dict[str, float] = field(default_factory=dict)
    # Where that search ended. Only the profile that made it reads it, to start the next.
    inner: Any = None
    # u, if a change of Σ moves a mode, and so adds uᵀΣ⁻¹·dΣ·Σ⁻¹·residuals to ℓ.
    mode_weights: Floats | None = None

    def plus(self, term: float) -> Solution:
        return replace(self, loglik=self.loglik + term)


class Profile(ABC):
    """A response bound to some observations, which are in the order of Σ's rows.

    It remembers no evaluation. `start` is an earlier solution with the same parameters profiled,
    from which any inner search begins.
    """

    # A term that makes an approximate ℓ more accurate. It has no slopes.
    refinement: Callable[[Solver, Solution], float] | None = None

    @abstractmethod
    def evaluate(
        self,
        precision: Precision,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        """`offsets` are added to the Gaussian values of the rows that are approximated."""

    def solve(
        self, plan: Plan, theta: Theta, profiled: Profiled, start: Solution | None, is_rough: bool
    ) -> tuple[Solver, Solution]:
        """The solution and its Σ. With `is_rough`, only ℓ need be accurate."""
        solver = plan.solver(theta)
        return solver, self.evaluate(solver, theta, profiled, start)
