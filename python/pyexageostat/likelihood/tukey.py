"""The likelihood of a Tukey g-and-h field.

Only the latent correlation needs a factorisation. For each one, Newton's method maximises over
the marginal parameters and the trend with triangular solves alone.
"""

from __future__ import annotations

import math

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations
from pyexageostat.likelihood.base import Evaluation, Likelihood, Profiled
from pyexageostat.likelihood.marginals import Marginals
from pyexageostat.methods.base import Plan, Storage
from pyexageostat.models.parameters import Values
from pyexageostat.models.tukey import TukeyGH


class TukeyLikelihood(Likelihood):
    """ℓ = ℓ_Gauss(z; R) + Σ log dz_i/dy_i, with z_i = τ⁻¹((y_i − location − x_iᵀb) / scale)."""

    def __init__(self, plan: Plan, observations: Observations, reml: bool) -> None:
        super().__init__(plan, observations, reml)
        assert isinstance(plan.model, TukeyGH)
        self.model = plan.model
        self._marginals: Marginals | None = None

    def evaluate_with(self, factor: _core.Factor, values: Values, profiled: Profiled) -> Evaluation:
        if self._marginals is None or not self._marginals.suits(values, profiled):
            self._marginals = Marginals(self, values, profiled)
        marginals, deviation = self._marginals, float(self.model.deviations(values)[0])
        value, curvature, is_settled = marginals.maximise(factor, deviation)
        value -= len(self.plan.rows) * math.log(2 * math.pi * deviation**2) / 2
        estimates, shift = marginals.estimates()
        errors, root = marginals.uncertainty(curvature)
        return Evaluation(
            value - factor.log_determinant() / 2,
            {**values, **estimates},
            self.observations.baseline + shift,
            root,
            Storage.of(factor),
            is_settled,
            errors,
        )

    def residuals(self, evaluation: Evaluation) -> Floats:
        observations = self.observations
        shift = observations.design @ (evaluation.coefficients - observations.baseline)
        transform = self.model.transform(evaluation.values, observations.rows, shift)
        latent = transform.inverse(observations.residuals)
        return latent[self.plan.order] / self.model.deviations(evaluation.values)[0]
