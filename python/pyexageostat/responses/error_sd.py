"""Standard errors in the values' units, carried to the Gaussian scale by the delta method."""

from dataclasses import replace

import numpy as np

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.transform import Transform
from pyexageostat.responses.base import Response
from pyexageostat.responses.gaussian import response_of


@np.errstate(all="ignore")
def with_gaussian_errors(rows: Rows, response: Response, transform: Transform) -> Rows:
    """The rows with the error variances (sd · dz/dy)², if they have standard errors.

    A value outside the warp's support, such as a hurdle's zero, gets none.
    """
    if rows.value_and_sd is None or rows.error_variance is None:
        return rows
    values, deviations = rows.value_and_sd.T
    # A censored value has the slope at its limit. An upper limit itself has no finite z.
    values = transform.recorded(np.nextafter(transform.recorded(values), -np.inf))
    variances = (deviations * np.exp(transform.log_slope(values))) ** 2
    if response.has_outer_trend:
        # The slope is infinite at the end of g-and-h's support, where any value would fit at no
        # cost. So the bend alone takes no error beyond the field's own variance, which is 1.
        central = deviations * np.exp(transform.log_slope(transform.forward(np.zeros(len(rows)))))
        variances = np.fmin(variances, np.maximum(central**2, 1))
    return replace(rows, error_variance=np.where(np.isfinite(variances), variances, 0.0))


def with_guessed_errors(
    observed: Observations, model: Model, theta: Theta | None = None
) -> Observations:
    """The observations with their errors on the Gaussian scale of a model of one field.

    Parameters that neither it nor `theta` has are guessed. An outer trend is not yet known, so a
    warp that has one is taken as a straight line.
    """
    if observed.rows.value_and_sd is None:
        return observed
    response, known = response_of(model), {**model.fixed_parameters(), **(theta or {})}
    found = response.estimation()
    guess = dict.fromkeys(found.profiled, 0.0) | found.first_guess
    if guess.keys() - known.keys():
        for name, search in shape_searches(observed, model).items():
            guess[name] = search.starts[0] * (search.unit(guess) if search.unit else 1)
    guess |= known | (found.linear_at if observed.trend.names else {})
    transform = response.transform(guess, observed.rows)
    return replace(observed, rows=with_gaussian_errors(observed.rows, response, transform))


@np.errstate(all="ignore")
def shape_searches(observed: Observations, model: Model) -> dict[str, Search]:
    """Where to look for the parameters that cannot be profiled out, as the errors follow them."""
    if observed.rows.value_and_sd is None:
        return {}
    response = response_of(model)
    found = response.estimation()
    values = response.linearised(found.first_guess, observed.rows, observed.values)
    values = values[np.isfinite(values)]
    centre = None if observed.trend.names else float(np.median(values))
    return found.shape_searches(centre, float(values.std()) or 1.0)
