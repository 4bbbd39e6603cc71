"""The methods of a fit that say how far to trust it."""

from __future__ import annotations

from pyexageostat.data.observations import Source
from pyexageostat.fitting.estimate import estimate
from pyexageostat.fitting.estimates import Estimates
from pyexageostat.fitting.information import expected_errors
from pyexageostat.fitting.observed import observed_errors
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.responses.distribution import Prediction
from pyexageostat.responses.gaussian import response_of
from pyexageostat.runtime.job import collective, computing
from pyexageostat.simulation import Seed, generator
from pyexageostat.validation.approximation import ApproximationError, approximation_error
from pyexageostat.validation.held_out import assign_folds, by_folds, leave_one_out, predict_held_out
from pyexageostat.validation.variogram import Variogram, fitted_variogram


class Checking(Estimates):
    @collective
    def standard_errors(self) -> dict[str, float]:
        """Asymptotic standard errors of the estimated parameters, in their own units.

        They are √diag(I⁻¹), with the expected information I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ) under
        `Exact` and `Vecchia`, if no parameter of a warp is estimated. Otherwise I is the observed
        information, from differences of ℓ.

        Returns
        -------
        dict
            By name, such as "range", "variance[1]" or "correlation[0,1]". It is infinite for a
            parameter that the data do not determine, or on a bound across which ℓ is not concave.
        """
        if not self.estimated:
            return {}
        with computing("standard errors") as job:
            likelihood, asked = Likelihood(job, self.method, self._problem), response_of(self.asked)
            theta, names = self.model.known_parameters(), list(self.estimated)
            if self.method.has_information and asked.has_expected_information:
                errors = expected_errors(likelihood, theta, names)
            else:
                errors = observed_errors(likelihood, theta, names, asked.profiled_limits())
        return dict(zip(names, errors.tolist(), strict=True))

    @collective
    def approximation_error(self) -> ApproximationError:
        """Compare the fit's method with a more accurate one, at the estimates.

        That is `Exact` or `TLR` where `Auto` would choose it. Beyond, it is the same method with
        twice the neighbours or a hundredth of the tolerance, or ``Vecchia(60)`` for `DST`, and it
        then shows most of the error, but not all.

        Returns
        -------
        ApproximationError
            The named tuple ``(loglik, prediction)``: this method's ℓ less the other's, and the mean
            of (its kriged field − the other's)² / (the other's variance) at 500 points between the
            sites, on the Gaussian scale. Both are 0 for `Exact`.
        """
        with computing("approximation error") as job:
            return approximation_error(job, self._problem, self.method)

    @collective
    def leave_one_out(self) -> Prediction:
        """Predict each value from all the others, with one factorisation and no refitting.

        With Q = Σ⁻¹ projected off the trend, the mean is z_i − (Qz)_i / Q_ii and the variance
        1 / Q_ii. An approximate method gives those of its own Σ. The variance includes the
        value's `error_variance`. For counts and censored values the other rows keep their
        pseudo-values (Vehtari et al., 2016), and a count is predicted at its exposure or trials.

        Returns
        -------
        Prediction
            In the shape of the values, with NaN where one is missing.
        """
        with computing("leave-one-out") as job:
            return leave_one_out(Posterior(job, self._problem, self.method))

    @collective
    def cross_validate(
        self,
        folds: int = 10,
        *,
        block_size: float | None = None,
        refit: bool = False,
        seed: Seed = 0,
    ) -> Prediction:
        """Predict the sites of each fold from those of the others.

        Parameters
        ----------
        folds : int
        block_size : float, optional
            Hold out whole squares or cubes of this side, in the units of the range.
        refit : bool
            Estimate the parameters again without each fold. The trend always is.
        seed : int or numpy.random.Generator
            For dealing out the folds.

        Returns
        -------
        Prediction
            In the shape of the values. A count is predicted at its exposure or trials.
        """

        def held_out(train: Source, test: Source) -> Prediction:
            model = self.model
            if refit:
                model = estimate(Problem.of(self.asked, train, self.reml), self.method).model
            return predict_held_out(model, self.method, train, test)

        fold = assign_folds(self._observations.rows.locations, folds, block_size, generator(seed))
        return by_folds(self.data, fold, held_out)

    def variogram(
        self, *, variable: int = 0, bins: int = 20, max_distance: float | None = None
    ) -> Variogram:
        """The empirical variogram of the residuals, beside what the model expects for its pairs.

        For a warp it is of the latent values. For counts it is of their logarithms or logits, and
        censored values count as their limit; the model's curve then comes from simulated pairs.
        Where times repeat, pairs share their time.

        Parameters
        ----------
        variable : int
            Which column of the values.
        bins, max_distance
            As in `pyexageostat.variogram`.

        Returns
        -------
        Variogram
        """
        return fitted_variogram(self._problem, self.coefficients, variable, bins, max_distance)
