"""The flexible multivariate Matérn field, in which each variable has its own range."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.special import gammaln, poch

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.correlation import Correlation
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.parameters import (
    NOT_NEGATIVE,
    Domain,
    Parameter,
    Parameters,
    Scales,
    Search,
    Theta,
)
from pyexageostat.covariances.several import MultivariateModel
from pyexageostat.data.coordinates import DEFAULT_METRIC

_SHARE = Domain(0.0, 1.0, includes_lower=True, zero_is_ordinary=True)


@dataclass(frozen=True, repr=False)
class FlexibleMatern(MultivariateModel):
    """Correlated Matérn fields, each with its own range. Values have one column a variable.

    C_ij(h) = ρ_ij · σ_i · σ_j · M(h / a_ij; ν_ij). For i ≠ j, with ν̄ = (ν_i + ν_j) / 2,

    - ν_ij = ν̄ + Δ_A · (1 − R_A) and a_ij⁻² = (a_i⁻² + a_j⁻²) / 2 + Δ_B · (1 − R_B);
    - ρ_ij = R_ij · (a_ij / a_i)^(Δ_A + ν_i) · (a_ij / a_j)^(Δ_A + ν_j) · Γ(ν̄ + d/2) · Γ(ν_ij) /
      (Γ(ν_ij + d/2) · √(Γ(ν_i) · Γ(ν_j))).

    The model is that of Apanasovich, Genton and Sun (2012).

    Each entry of a parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance, range, smoothness, nugget : sequence, or one entry that every variable takes
        σ², a, ν and the nugget of `Matern`, each in its own variable's units.
    correlation : matrix, float, None or Free
        The correlation matrix R, or one number for two variables.
    smoothness_excess : float, None or Free
        Δ_A, from 0 to 10.
    rate_excess : float, None or Free
        Δ_B ≥ 0, in the coordinates' units to the power −2.
    smoothness_similarity, rate_similarity : float, None or Free
        R_A and R_B, in [0, 1]. The data cannot tell them from the excesses, so leave them fixed.
    metric, dimension, nugget_correlation
        As in `MultivariateMatern`.
    """

    variance: Parameters = None
    range: Parameters = None
    smoothness: Parameters = None
    correlation: Correlation = None
    nugget: Parameters = 0.0
    _: KW_ONLY
    smoothness_excess: Parameter = 0.0
    rate_excess: Parameter = 0.0
    smoothness_similarity: Parameter = 0.0
    rate_similarity: Parameter = 0.0
    metric: str = DEFAULT_METRIC
    dimension: int | None = None
    nugget_correlation: Correlation = 0.0

    by_variable = (*MultivariateModel.by_variable, "range")
    domains = MultivariateMatern.domains | {
        "smoothness_excess": Domain(0.0, 10.0, includes_lower=True, zero_is_ordinary=True),
        "rate_excess": NOT_NEGATIVE,
        "smoothness_similarity": _SHARE,
        "rate_similarity": _SHARE,
    }

    def field_kernel(self, theta: Theta) -> _core.Kernel:
        lengths, own = (np.array(self.each(name, theta)) for name in ("range", "smoothness"))
        is_cross, mean = 1 - np.eye(self.count), np.add.outer(own, own) / 2
        excess = theta["smoothness_excess"]
        smoothnesses = mean + is_cross * excess * (1 - theta["smoothness_similarity"])
        rates = np.add.outer(lengths**-2, lengths**-2) / 2
        rates += is_cross * theta["rate_excess"] * (1 - theta["rate_similarity"])
        ranges = rates**-0.5
        logs = (excess + own) * np.log(ranges / lengths) - gammaln(own) / 2
        sizes = self.pair_sizes(theta) * np.exp(logs + logs.T + gammaln(mean))

        def amplitudes(half: float) -> Floats:
            return sizes * poch(mean, half) / poch(smoothnesses, half)

        return self.cross_kernel(ranges, smoothnesses, amplitudes)

    def searches(self, scales: Scales) -> dict[str, Search]:
        similarity = Search((0.5,), 0.0, 1.0, logarithmic=False)
        return super().searches(scales) | {
            "smoothness_excess": Search((0.1,), 0.0, 10.0, logarithmic=False),
            "rate_excess": Search((0.1,), 0.0, 1e3, offset=0.3, unit=self._squared_rate),
            "smoothness_similarity": similarity,
            "rate_similarity": similarity,
        }

    def natural_size(self, theta: Theta, name: str) -> float:
        if name == "rate_excess":
            return self._squared_rate(theta)
        return super().natural_size(theta, name)

    def _squared_rate(self, theta: Theta) -> float:
        return float(np.mean(np.power(self.each("range", theta), -2)))
