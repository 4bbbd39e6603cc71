"""Values that are zero, or else a positive amount: two fields, whose product is the value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model, forwarded
from pyexageostat.covariances.parameters import Domain, Parameter, Theta
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.data.observations import Data
from pyexageostat.distributions.hurdle import HurdlePrediction
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.responses.base import Readings
from pyexageostat.responses.binomial import Binomial
from pyexageostat.responses.composite import Composite
from pyexageostat.responses.robust import Robust
from pyexageostat.responses.wrapper import NonGaussian


@dataclass(frozen=True)
class Hurdle(NonGaussian, Composite):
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

    can_be_warped = False
    main = forwarded("amount")
    field = forwarded("amount.field")

    def __post_init__(self) -> None:
        if not isinstance(self.presence, Binomial):
            raise ValueError(
                f"presence must be a model such as Binomial(Matern()), not {self.presence!r}"
            )
        is_plain = isinstance(self.amount, Model) and self.amount.can_be_warped
        if not (is_plain or isinstance(self.amount, Robust)):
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
        presence = replace(data, values=present, error_variance=None, error_sd=None)
        return [presence, replace(data, values=amounts)]

    def targets(self, rows: Rows) -> list[Rows]:
        presence = self.presence.field.with_columns(replace(rows, error_variance=None))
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
        of_presence = together - np.outer(chance, chance)
        return together * of_amount + of_presence * np.outer(amount, amount)

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml:
            raise ValueError("reml=True is not for Hurdle, whose values are not Gaussian")
        advice = ": Hurdle takes zeros and positive amounts"
        refuse_rows("values", "is negative", np.bincount(rows.site, values < 0), advice)
        shares = np.bincount(rows.variable, values > 0) / np.bincount(rows.variable)
        need = "Hurdle needs both zeros and amounts"
        if shares.min() == 0:
            raise ValueError(f"{need}, but values has no value above zero")
        if shares.max() == 1:
            raise ValueError(f"{need}, but values has no zero: fit the amount's model")

    def readings(self, rows: Rows, values: Floats) -> Readings:
        return replace(Readings.exact(values), has_density=values > 0)

    # The parameters are those of the parts.

    def parameters(self) -> dict[str, Parameter]:
        return {
            p + name: given for p, m in self.parts.items() for name, given in m.parameters().items()
        }

    def domain(self, name: str) -> Domain:
        part, dot, own = name.partition(".")
        return self.parts[part + dot].domain(own)

    def with_parameters(self, theta: Theta) -> Hurdle:
        parts = []
        for prefix, part in self.parts.items():
            own = {key.removeprefix(prefix): theta[key] for key in theta if key.startswith(prefix)}
            parts.append(part.with_parameters(own))
        return self.with_parts(parts)

    def adapted(self, locations: Locations, variables: int | None) -> Hurdle:
        return self.with_parts([part.adapted(locations, variables) for part in self.parts.values()])

    def check_locations(self, name: str, locations: Locations) -> None:
        for part in self.parts.values():
            part.check_locations(name, locations)
