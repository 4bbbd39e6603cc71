"""Standard errors, from the expected information or from differences of the likelihood."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.approximations.profile import Profiled, Purpose
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.strategy import choose_strategy
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import is_near_exact, resolve
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.covariance import covariance_within, standard_errors
from pyexageostat.optimise.differences import first_curvature, gradient_and_curvature, steps
from pyexageostat.optimise.quadratic import definite
from pyexageostat.responses.gaussian import response_of
from pyexageostat.runtime.job import Job, collective, computing

_FEW_ROWS = 500  # with so few, ℓ can be too flat for differences unless an iteration settles fully


def parameter_errors(
    job: Job, fitted: Problem, asked: Model, method: Method, on_bounds: list[str]
) -> dict[str, float]:
    """The standard errors of the parameters that were free in the model that was `asked` for."""
    errors: dict[str, float] = {}
    for (prefix, own), part in zip(asked.parts.items(), fitted.parts, strict=True):
        held = [name.removeprefix(prefix) for name in on_bounds]
        found = _of_part(job, part, own, method, held) if own.free_names() else {}
        errors |= {prefix + name: error for name, error in found.items()}
    return errors


def _of_part(
    job: Job, fitted: Problem, asked: Model, method: Method, on_bounds: list[str]
) -> dict[str, float]:
    purpose = Purpose.LOGLIK if len(fitted.observations.rows) > _FEW_ROWS else Purpose.PREDICTION
    likelihood = Likelihood(job, method, fitted, purpose=purpose)
    estimation = response_of(asked).estimation()
    theta, names = fitted.model.known_parameters(), asked.free_names()
    if likelihood.plan.has_information and estimation.has_expected_information:
        root, is_unknown = _expected(likelihood, theta, names, on_bounds)
        errors = standard_errors(np.eye(len(names)), root, is_unknown)
    else:
        errors = _observed_errors(likelihood, theta, names, estimation.profiled, on_bounds)
    return dict(zip(names, errors.tolist(), strict=True))


@collective
def asymptotic_covariance(model: Model, locations: ArrayLike, names: list[str]) -> Floats:
    """I⁻¹ for these parameters of a known Gaussian model; infinite where I is singular."""
    places = model.parse_locations("locations", locations)
    problem = Problem.parse(model, locations, np.zeros(model.result_shape(len(places))), "zero")
    with computing("information") as job:
        method = resolve(job, Exact(), problem.field, problem.observations.rows)
        theta = problem.model.known_parameters()
        root, is_unknown = _expected(Likelihood(job, method, problem), theta, names, [])
    return np.where(np.logical_or.outer(is_unknown, is_unknown), np.inf, root @ root.T)


def _expected(
    likelihood: Likelihood, theta: Theta, names: list[str], on_bounds: list[str]
) -> tuple[Floats, Flags]:
    """`covariance_within` of I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ), from Mardia and Marshall (1984).

    Under REML, Σ⁻¹ is projected off the trend.
    """
    fixed = likelihood.observations.design[:, : None if likelihood.problem.reml else 0]
    information = likelihood.plan.solver(theta).information(names, fixed)
    return covariance_within(information, ~np.isin(names, on_bounds))


def _observed_errors(
    likelihood: Likelihood, theta: Theta, free: list[str], marginal: Profiled, on_bounds: list[str]
) -> Floats:
    """The standard errors √diag((−∇²ℓ)⁻¹) of the `free` parameters, by differences.

    The `marginal` ones need no factorisation, so ℓ is profiled over them. Their variance is that
    given the others, plus what the others' uncertainty moves them by.
    """
    plan, names = likelihood.plan, [name for name in free if name not in marginal]
    inner = likelihood.solve(theta, marginal)[1] if marginal else None
    errors = dict(inner.profiled_errors) if inner else {}
    if not names:
        return np.array([errors[name] for name in free])
    surrogate, problem = likelihood, likelihood.problem
    if is_near_exact(likelihood.planner):
        strategy = choose_strategy(plan.job, likelihood.planner, problem.field, plan.rows)
        surrogate = Likelihood(plan.job, strategy.close, problem)
    domains = [problem.model.domain(name) for name in names]
    estimates = np.array([theta[name] for name in names])
    # Positive parameters move on log scales, along which the likelihood's ridges are straight.
    is_log = np.array([domain.is_positive for domain in domains])
    units = _units(surrogate, theta, names)
    ends = (np.array([(domain.lower, domain.upper) for domain in domains]).T - estimates) / units
    box = Box(np.where(is_log, -np.inf, ends[0]), np.where(is_log, np.log1p(ends[1]), ends[1]))

    evaluations: dict[bytes, Theta] = {}
    centres = {likelihood: inner}  # at the estimates, from which the others start
    growth = _growth(problem, theta, names)

    def moved(point: Floats) -> Floats:
        plain = estimates + units * np.where(is_log, np.expm1(point), point)
        return plain * growth({**theta, **dict(zip(names, plain, strict=True))})

    def loglik(data: Likelihood, point: Floats) -> float:
        at = {**theta, **dict(zip(names, moved(point), strict=True))}
        try:
            _, found = data.solve(at, marginal, centres.get(data))
        except NotPositiveDefiniteError:
            return -math.inf
        evaluations[point.tobytes()] = found.theta
        centres[data] = centres.get(data) or found
        return found.loglik

    origin, curvature = np.zeros(len(names)), first_curvature(box, len(plan.rows))
    # The first passes only find the steps' lengths.
    for data in (surrogate, surrogate, likelihood):
        objective, rows = partial(loglik, data), steps(origin, box, curvature)
        found = gradient_and_curvature(objective, origin, box, rows, central=data is likelihood)
        if found is None:
            raise NotPositiveDefiniteError(
                "the covariance matrix cannot be factorised next to the estimates, so they have no "
                "standard errors. Add a nugget, or fix a parameter"
            )
        information = found[1]
        curvature = definite(information, box.scale)
    is_inside = (box.lower < 0) & (box.upper > 0) & ~np.isin(names, on_bounds)
    root, is_unknown = covariance_within(information, is_inside)
    changes = [moved(step) - moved(-step) for step in 1e-5 * np.eye(len(names))]
    jacobian = np.transpose(changes) / 2e-5
    errors |= zip(names, standard_errors(jacobian, root, is_unknown), strict=True)
    ahead = [evaluations[box.clip(origin + row).tobytes()] for row in rows]
    for name in marginal:
        moves = [found[name] - evaluations[origin.tobytes()][name] for found in ahead]
        errors[name] = math.hypot(errors[name], *(np.linalg.solve(rows, moves) @ root))
    return np.array([errors[name] for name in free])


def _growth(problem: Problem, theta: Theta, names: list[str]) -> Callable[[Theta], Floats]:
    """The factors by which the variances follow a warp's parameters along ℓ's ridge."""
    field = problem.field
    follows: dict[str, Callable[[Theta], float]] = {}
    for k, (variance, _) in enumerate(field.variables):
        follows |= dict.fromkeys((variance, *field.in_proportion(k)), problem.spread_of(k))
    return lambda at: np.array(
        [follows[name](at) / follows[name](theta) if name in follows else 1.0 for name in names]
    )


def _units(surrogate: Likelihood, theta: Theta, names: list[str]) -> Floats:
    """How far each parameter must move to matter. For a nugget, a small conditional variance."""
    plan, own = surrogate.plan, surrogate.plan.field.parameters()
    units = {name: plan.field.natural_size(theta, name) if name in own else 1.0 for name in names}
    smallest = surrogate.solve(theta)[0].small_variances()
    for (_, nugget), small in zip(plan.field.variables, smallest, strict=True):
        if nugget in units:
            units[nugget] *= small
    return np.array([units[name] for name in names])
