"""Values that are zero, or else a positive amount: two fields, whose product is the value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Domain, Parameter, Theta
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.responses.base import Response
from pyexageostat.responses.binomial import Binomial
from pyexageostat.responses.gaussian import response_of
from pyexageostat.responses.robust import Robust


@dataclass(frozen=True, eq=False)
class HurdlePrediction(Prediction):
    """Each target is zero, or else with the given `chance` it follows `amount`."""

    chance: Floats
    amount: Prediction

    def cdf(self, y: ArrayLike) -> Floats:
        """(1 − chance)·[y ≥ 0] + chance · the amount's."""
        y = self._broadcastable("y", y)
        return (1 - self.chance) * (y >= 0) + self.chance * self.amount.cdf(y)

    @np.errstate(divide="ignore", invalid="ignore")
    def quantile(self, q: ArrayLike) -> Floats:
        """The least value whose `cdf` reaches q."""
        level, negative = self._levels(q), self.chance * self.amount.probability_below(0.0)
        is_zero = (level > negative) & (level <= negative + 1 - self.chance)
        own = np.where(level <= negative, level, level - 1 + self.chance) / self.chance
        own = np.where(is_zero | np.isnan(own), 0.5, np.clip(own, 1e-300, 1 - 1e-16))
        return np.where(is_zero, 0.0, self.amount.quantile(own))

    def crps(self, y: ArrayLike) -> Floats:
        """(1 − p)·|y| + p·S(y) − p·(1 − p)·S(0), for the chance p and the amount's own score S."""
        y, p = self._broadcastable("y", y), self.chance
        own, apart = self.amount.crps(y), self.amount.crps(0.0)
        return (1 - p) * np.abs(y) + p * (own - (1 - p) * np.where(np.isinf(own), 0, apart))


@dataclass(frozen=True)
class Hurdle(Response):
    """One field says whether a value is above zero, and another how large it then is.

    This is the model of Cragg (1971), also called the delta model. The two are independent, so ℓ
    is the sum of theirs. Each has its own coefficients for the trend and the covariates, and the
    names of their parameters begin with "presence." and "amount.". Predictions are of the value:
    the mean is the chance of presence times the mean amount.

    Parameters
    ----------
    presence : Binomial
        The model of whether a value is above zero.
    amount : Model
        The model of the values that are, such as ``Log(Matern(nugget=None))``: a Gaussian one, a
        warp, or `Robust`. Any `error_variance` is its own.
    """

    presence: Binomial
    amount: Model

    can_be_warped: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not isinstance(self.presence, Binomial):
            raise ValueError(
                f"presence must be a model such as Binomial(Matern()), not {self.presence!r}"
            )
        is_model = isinstance(self.amount, Model)
        if not (
            is_model and (response_of(self.amount).can_be_warped or isinstance(self.amount, Robust))
        ):
            raise ValueError(
                f"amount must be a model such as Log(Matern()), not {self.amount!r}. For counts "
                "with many zeros, use ZeroInflated"
            )
        if len({(m.metric, m.has_time, m.is_multivariate) for m in self.parts.values()}) > 1:
            raise ValueError(
                "presence and amount must have the same metric, and both or neither must be "
                "multivariate or have time"
            )

    @property
    def parts(self) -> dict[str, Model]:
        return {"presence.": self.presence, "amount.": self.amount}

    def with_parts(self, models: Sequence[Model]) -> Hurdle:
        return Hurdle(*models)  # type: ignore[arg-type]

    def split(self, data: Data) -> list[Data]:
        table = data.values.numbers
        present = replace(data.values, numbers=np.where(np.isnan(table), np.nan, table > 0))
        amounts = replace(data.values, numbers=np.where(table > 0, table, np.nan))
        return [
            replace(data, values=present, error_variance=None),
            replace(data, values=amounts),
        ]

    def targets(self, rows: Rows) -> list[Rows]:
        presence = self.field.with_columns(replace(rows, error_variance=None))
        return [presence, self.amount.field.with_columns(rows)]

    def joined(self, predictions: Sequence[Prediction]) -> Prediction:
        chance, amount = predictions[0].mean, predictions[1]
        if amount.variance is None:
            return Prediction(chance * amount.mean, None)
        variance = chance * (amount.variance + (1 - chance) * amount.mean**2)
        return HurdlePrediction(chance * amount.mean, variance, chance, amount)

    def joined_draws(self, draws: Sequence[Floats], rng: np.random.Generator | None) -> Floats:
        if rng is None:
            raise ValueError("normals fixes one field, but Hurdle has two: give a seed")
        return np.where(rng.random(draws[0].shape) < draws[0], draws[1], 0.0)

    def joined_covariance(self, moments: Sequence[tuple[Floats, Floats]]) -> Floats:
        (chance, of_chance), (amount, of_amount) = moments
        together = of_chance + np.outer(chance, chance)
        np.fill_diagonal(together, chance)  # a presence is its own square
        return together * of_amount + (together - np.outer(chance, chance)) * np.outer(
            amount, amount
        )

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml:
            raise ValueError("reml=True is not for Hurdle, whose values are not Gaussian")
        advice = ": Hurdle takes zeros and positive amounts"
        refuse_rows("values", "is negative", np.bincount(rows.site, values < 0), advice)
        shares = np.bincount(rows.variable, values > 0) / np.bincount(rows.variable)
        if shares.min() == 0 or shares.max() == 1:
            lacking = (
                "no value above zero" if shares.min() == 0 else "no zero: fit the amount's model"
            )
            raise ValueError(f"Hurdle needs both zeros and amounts, but values has {lacking}")

    def has_density(self, rows: Rows, values: Floats) -> Flags:
        return values > 0

    # The parameters are those of the parts.

    def parameters(self) -> dict[str, Parameter]:
        return {
            p + name: given for p, m in self.parts.items() for name, given in m.parameters().items()
        }

    def domain(self, name: str) -> Domain:
        part, dot, own = name.partition(".")
        return self.parts[part + dot].domain(own)

    def with_parameters(self, theta: Theta) -> Hurdle:
        return self.with_parts([m.with_parameters(_own(p, theta)) for p, m in self.parts.items()])

    def adapted(self, locations: Locations, variables: int | None) -> Hurdle:
        return self.with_parts([part.adapted(locations, variables) for part in self.parts.values()])

    def check_locations(self, name: str, locations: Locations) -> None:
        for part in self.parts.values():
            part.check_locations(name, locations)

    # The shape of the data is that of either part, and only they have likelihoods.

    @property
    def latent(self) -> Model:
        return self.presence.latent

    @property
    def field(self) -> Covariance:
        return self.presence.field

    def profile(self, *_: object) -> NoReturn:
        raise TypeError("each part of a Hurdle has its own field")

    transform = groups = profile  # type: ignore[assignment]


def _own(prefix: str, theta: Mapping[str, float]) -> Theta:
    return {name.removeprefix(prefix): v for name, v in theta.items() if name.startswith(prefix)}
