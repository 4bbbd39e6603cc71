"""How a fit searches, which is chosen here from its method and read by each of its steps."""

from dataclasses import dataclass, replace

from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Rows
from pyexageostat.fitting.surrogates import Surrogate
from pyexageostat.methods.auto import is_near_exact
from pyexageostat.methods.base import Method, Planner
from pyexageostat.methods.exact import Exact, with_dense_gradient
from pyexageostat.methods.vecchia import REFERENCE, Vecchia
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS
from pyexageostat.optimise.quadratic import SETTLED
from pyexageostat.runtime.job import Job

# From here on, a wider surrogate costs less than the full factorisations that it spares.
_MANY_ROWS, _MANY_ROWS_IN_TIME = 50_000, 2500
_EXACT_ROWS_A_NEIGHBOR = 60
# In a long record at few stations, ℓ has ridges that are steep across and nearly level along.
_LONG_RECORD, _LEFT_A_ROW = 5000, 3e-6
_CHECKING_NEIGHBORS = 15


@dataclass(frozen=True)
class Strategy:
    """Which likelihood each step of a fit evaluates, and when the search may end."""

    method: Method  # that the fit reports
    coarse: Planner  # for the warm start's first climbs
    close: Planner  # for its last
    guides: tuple[Planner, ...]  # for a full likelihood with no gradient, from the narrowest
    full: Planner  # for the likelihood that is maximised
    checker: Planner  # for the check of the fitted model against the data
    counted: Planner | None = None  # `full`, if a warm start on all the data costs as much
    samples_runs_of_times: bool = False  # or else the warm start samples places
    enough: float = SETTLED  # the gain in ℓ that the search may leave
    is_rough: bool = False  # whether the first climb's end is the result


def choose_strategy(job: Job, asked: Planner, field: Covariance, rows: Rows) -> Strategy:
    """The strategy for estimating this field's free parameters by a method, or by `ROUGH`."""
    # The warm start's most neighbours. More variables need more rows to reach as far.
    most = min(20 + 10 * len(field.variables), 50)
    noise = "joint" if rows.is_approximated is None else "separate"
    usual = Strategy(  # Vecchia's approximation does all that it can in the place of the method
        method=asked if isinstance(asked, Method) else Vecchia(USUAL_NEIGHBORS),
        coarse=Surrogate(most // 2),
        close=Surrogate(most),
        guides=_guides(asked, Surrogate(most), field, len(rows)),
        full=asked,
        checker=Vecchia(_CHECKING_NEIGHBORS, noise=noise),
    )
    if not isinstance(asked, Method):
        return replace(usual, counted=asked, is_rough=True)
    if isinstance(asked, Vecchia):
        coarse = Vecchia(min(most // 2, asked.neighbors), noise=asked.noise)
        close = Vecchia(min(most, asked.neighbors), noise=asked.noise)
        return replace(usual, coarse=coarse, close=close, guides=(close,), counted=asked)
    if isinstance(asked, Exact) and (kalman := asked.filter_for(field, rows)):
        # The filter is its own best surrogate, on a sample of the times.
        enough = max(SETTLED, _LEFT_A_ROW * (len(rows) - _LONG_RECORD))
        alone = Strategy(asked, kalman, kalman, (kalman,), kalman, kalman)
        return replace(alone, samples_runs_of_times=True, enough=enough)
    return replace(usual, full=with_dense_gradient(job, asked, field, rows))


def _guides(
    method: Planner, usual: Surrogate, field: Covariance, size: int
) -> tuple[Surrogate, ...]:
    """The surrogates that the method's own factorisations can afford, from the narrowest."""
    if not is_near_exact(method):
        return (usual,)
    if field.has_time and size >= _MANY_ROWS_IN_TIME:
        return (Surrogate(100, jitter_factor=1.0, is_across_times=True),)
    wide = Surrogate(REFERENCE.neighbors)
    if not isinstance(method, Exact):
        return (wide if size >= _MANY_ROWS else usual,)
    # So many neighbours are stable without a jitter, whose rise with ν would make false maxima.
    wider = wide, Surrogate(120, jitter_factor=0.0)
    return usual, *(each for each in wider if size >= each.neighbors * _EXACT_ROWS_A_NEIGHBOR)
