"""The MLOE and MMOM criteria: what kriging loses by using the wrong model or method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import check_model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.methods.auto import Auto, resolve
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.kriging import Kriging
from pyexageostat.methods.plan import Plan
from pyexageostat.prediction.targets import Targets, target_blocks
from pyexageostat.runtime.job import collective, computing


class Efficiency(NamedTuple):
    """The result of `mloe_mmom`. Both are 0 when nothing is lost."""

    mloe: float
    mmom: float


@collective
def mloe_mmom(
    true: Covariance,
    approximate: Covariance,
    locations: ArrayLike,
    targets: ArrayLike,
    *,
    method: Method | Auto = Exact(),
    true_method: Method | Auto = Exact(),
) -> Efficiency:
    """The mean loss of efficiency, and the mean misspecification of the mean square error.

    At each target, with a known mean, the nugget included and variables summed over, E_t is the
    error variance of kriging with the true model, E_a the one that the approximate model claims,
    and E_ta the one that its weights really have. Over the targets,

    MLOE = mean(E_ta / E_t − 1) and MMOM = mean(E_a / E_ta − 1) (Hong et al., 2021).

    Parameters
    ----------
    true, approximate : Model
        Gaussian models of the same variables and locations, with every parameter a number.
    locations, targets : array_like
        Where every variable is observed, and where it is predicted. No values are needed.
    method : Method
        The approximate weights are those that `predict` uses under it. Give one model twice to
        score a method alone.
    true_method : Method
        How E_t is computed.

    Returns
    -------
    Efficiency
        The named tuple ``(mloe, mmom)``, without units.
    """
    _check_comparable(true, approximate)
    truth, belief = true.known_parameters(), approximate.known_parameters()
    rows = true.rows_at(true.parse_locations("locations", locations))
    approximate.check_locations("locations", rows.locations)
    believed_rows = approximate.with_columns(rows)
    wanted = Targets.parse_rows(true, rows, targets)
    if not len(wanted):
        raise ValueError("targets is empty")

    with computing("MLOE and MMOM") as job:
        true_method = resolve(job, true_method, true, rows)
        method = resolve(job, method, approximate, believed_rows)
        plan = true_method.plan(job, true, rows)
        best = _claimed(plan, truth, _kriging(plan, truth), wanted)
        advice = ": MLOE divides by it. Such a target is an observed site, and there is no nugget"
        whole = np.sum(true.deviations(truth) ** 2)
        refuse_rows("targets", "has no kriging error", best < 1e-13 * whole, advice)

        if isinstance(method, Exact) and (found := plan.efficiency(truth, approximate, wanted)):
            return Efficiency(*found)
        plan = method.plan(job, approximate, believed_rows)
        kriging = _kriging(plan, belief)
        claimed = _claimed(plan, belief, kriging, approximate.with_columns(wanted))
        real = _real(plan, belief, kriging, true, wanted)
    return Efficiency(float(np.mean(real / best - 1)), float(np.mean(claimed / real - 1)))


def _check_comparable(true: Covariance, approximate: Covariance) -> None:
    if not all(isinstance(check_model(model), Covariance) for model in (true, approximate)):
        raise ValueError("MLOE and MMOM are for Gaussian models: pass a warp's latent model")
    kinds = {(len(m.variables), m.has_time, m.metric == "euclidean") for m in (true, approximate)}
    if len(kinds) > 1:
        raise ValueError(
            "true and approximate must have the same number of variables, and take the same kind "
            "of locations"
        )


def _kriging(plan: Plan, theta: Theta) -> Kriging:
    return plan.solver(theta).kriging(np.empty((len(plan.rows), 0)))


def _claimed(plan: Plan, theta: Theta, kriging: Kriging, targets: Rows) -> Floats:
    """The error variance that the plan's model claims at each place."""
    left = np.empty(len(targets))
    with plan.explaining(theta):
        for block in target_blocks(plan, targets, "MLOE and MMOM: variances"):
            left[block] = kriging.at(targets.take(block), with_variance=True)[1]
    return _summed(plan.field, theta, targets, left)


def _real(plan: Plan, theta: Theta, kriging: Kriging, true: Covariance, targets: Rows) -> Floats:
    """The true error variance C(0) − 2cᵀw + wᵀΣw of the plan's weights w, at each place."""
    truth, left = true.known_parameters(), np.empty(len(targets))
    covariance = true.scaled(truth)
    units = plan.field.deviations(theta) / true.deviations(truth)
    size = int(np.clip(2e7 // len(plan.rows), 64, 1024))
    believed, measured = plan.field.with_columns(targets), true.with_columns(plan.rows)
    for block in target_blocks(plan, targets, "MLOE and MMOM: errors", size):
        some = targets.take(block)
        with plan.explaining(theta):
            used, weights = kriging.weights(believed.take(block))
        rows = measured.take(used)
        weights *= units[some.variable] / units[rows.variable, None]
        sites = rows.native()
        spread = _core.quadratic_forms(plan.job.runtime, covariance, sites, weights)[0]
        native = some.native()
        explained = np.sum(weights * covariance.between(sites, native), axis=0)
        left[block] = covariance.paired(native, native)[:, 0] - 2 * explained + spread
    return _summed(true, truth, targets, left)


def _summed(model: Covariance, theta: Theta, targets: Rows, shares: Floats) -> Floats:
    """Each place's error variance, in the data's units, with the nuggets."""
    by_variable = np.maximum(shares, 0) * model.deviations(theta)[targets.variable] ** 2
    by_variable += model.noise(theta).of(targets)
    return by_variable.reshape(-1, len(model.variables)).sum(axis=1)
