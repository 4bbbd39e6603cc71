"""The parsimonious multivariate Matérn field."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import pyexageostat._core as _core
from pyexageostat.covariances import correlation as beta
from pyexageostat.covariances.base import domains_of
from pyexageostat.covariances.parameters import Parameter, Parameters, Theta
from pyexageostat.covariances.several import MultivariateModel
from pyexageostat.data.coordinates import DEFAULT_METRIC


@dataclass(frozen=True, repr=False)
class MultivariateMatern(MultivariateModel):
    """Correlated Matérn fields that share one range. Values have one column a variable.

    C_ij(h) = ρ_ij · σ_i · σ_j · M(h / range; ν_ij), with ν_ij = (ν_i + ν_j) / 2 and

    ρ_ij = β_ij · √(Γ(ν_i + d/2) / Γ(ν_i)) · √(Γ(ν_j + d/2) / Γ(ν_j)) · Γ(ν_ij) / Γ(ν_ij + d/2).

    This is the parsimonious model of Gneiting, Kleiber and Schlather (2010).

    Each entry of a parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance, smoothness, nugget : sequence, or one entry that every variable takes
        As in `Matern`, each in its own variable's units.
    range, metric
        As in `Matern`.
    correlation : matrix, float, None or Free
        The correlation matrix β, or one number for two variables.
    dimension : int, optional
        The d above. By default the number of spatial coordinates, and 3 on the sphere.
    nugget_correlation : matrix, float, None or Free
        That of the errors of the variables in one row of the values, as in one soil sample. A
        target at the place of a row that lacks its variable shares that row's errors.
    """

    variance: Parameters = None
    range: Parameter = None
    smoothness: Parameters = None
    correlation: beta.Correlation = None
    nugget: Parameters = 0.0
    _: KW_ONLY
    metric: str = DEFAULT_METRIC
    dimension: int | None = None
    nugget_correlation: beta.Correlation = 0.0

    domains = domains_of("variance", "range", "smoothness", "correlation", "nugget")

    def field_kernel(self, theta: Theta) -> _core.Kernel:
        return self.parsimonious_kernel(theta)
