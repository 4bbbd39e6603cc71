"""Values of the parameters that the data allow, for predictions to average over.

The trend and what is profiled out are integrated out, under flat priors. The other parameters have
weak logistic priors along their axes. With few data the posterior is far from normal, and is found
by adaptive importance sampling (Cornuet et al., 2012). With many, two points along each of its
principal axes stand for it (Rue, Martino and Chopin, 2009).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtri, softmax, stdtrit

from pyexageostat.approximations.profile import Profiled, Purpose, Solution, Spread
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Stage
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.nonstationary.surfaces import with_surfaces_of
from pyexageostat.fitting.objective import Objective
from pyexageostat.fitting.scales import measure
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.strategy import choose_strategy
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.optimise.box import Optimum
from pyexageostat.optimise.scoring import fisher_scoring
from pyexageostat.responses.gaussian import response_of
from pyexageostat.runtime.job import Job

_FEW_ROWS = 200
_ROUNDS = 24, 32  # the points tried in each for 20 sets, and down to half of that for fewer
_FEWEST_MEMBERS = 4
_PROPOSAL_DF = 6.0
_NEAR_THE_MODE = 0.1  # in ℓ
_MOST_RETREATS = 6


def plausible_parameters(
    job: Job, fitted: Problem, asked: Model, method: Method, count: int
) -> list[list[Theta]]:
    """Plausible parameters for each part of the fitted model. What was free in `asked` varies.

    With few data there are `count` sets of them.
    """
    pairs = zip(fitted.parts, asked.parts.values(), strict=True)
    return [
        _members(job, part, own, method, count)
        if own.free_names()
        else [part.model.known_parameters()]
        for part, own in pairs
    ]


def _members(job: Job, fitted: Problem, asked: Model, method: Method, count: int) -> list[Theta]:
    # REML's gradient leads to the mode with the trend integrated out, if the response allows it.
    is_warp_searched = bool(response_of(asked).estimation().warp_searches)
    is_restricted = not (is_warp_searched or fitted.response.has_outer_trend)
    model = with_surfaces_of(fitted.model, asked)
    problem = Problem(model, fitted.observations, fitted.reml or is_restricted)
    problem, is_few = problem.well_scaled(), len(fitted.observations.rows) <= _FEW_ROWS
    space, evaluator = Space(problem, measure(job, problem)), Evaluator(job, problem)
    guide = choose_strategy(job, method, fitted.field, fitted.observations.rows).close
    likelihood = evaluator.likelihood(Stage.ROUGH, guide, fitted.model)
    mode = _mode(Objective(evaluator, likelihood, space), fitted.model)
    start = evaluator.start_of(likelihood)
    if is_few and not job.engine.has_own_kernels:
        likelihood = Likelihood(job, Exact(), problem, fitted.model, True, Purpose.FIRST_SEARCH)
    density = _Density(likelihood, space, likelihood.carried(start))
    if not space.axes:
        points = np.empty((count if is_few else _FEWEST_MEMBERS, 0))
    else:
        points = _resampled(density, mode, count) if is_few else _along_axes(density, mode)
    width = len(space.profiled) + fitted.observations.design.shape[1]
    ranks = _even_points(len(points), width).argsort(axis=0).argsort(axis=0)
    normals = ndtri((ranks + 0.5) / len(points))
    normals /= np.sqrt(np.mean(normals**2, axis=0))
    return [density.member(point, own) for point, own in zip(points, normals, strict=True)]


class _Prior:
    """A logistic density along each axis, over the starts of the search for its parameter."""

    def __init__(self, space: Space) -> None:
        self.centre, self.scale = np.array([axis.prior for axis in space.axes]).reshape(-1, 2).T

    def __call__(self, point: Floats) -> float:
        far = np.abs(point - self.centre) / self.scale
        return -float(np.sum(far + 2 * np.log1p(np.exp(-far))))

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The log prior's gradient, and the curvature of a normal with that centre and gradient."""
        score = (point - self.centre) / self.scale + 1e-9
        pull = np.tanh(score / 2)
        return -pull / self.scale, np.diag(pull / score / self.scale**2)


def _mode(objective: Objective, fitted: Model) -> Optimum:
    space, prior = objective.space, _Prior(objective.space)

    def posterior(point: Floats) -> float:
        return objective(point) + prior(point)

    def derivatives(point: Floats) -> tuple[Floats, Floats] | None:
        own, more = objective.derivatives(point), prior.derivatives(point)
        return own and (own[0] + more[0], own[1] + more[1])

    # An estimate that ran far off, over a plateau, is a poor start.
    estimates = space.point(fitted.known_parameters())
    nearer = np.clip(estimates, prior.centre - 2 * prior.scale, prior.centre + 2 * prior.scale)
    start = objective.feasible(max(estimates, space.box.clip(nearer), key=posterior))
    if start is None:
        raise NotPositiveDefiniteError(objective.history.failure)
    if not space.axes:
        return Optimum(start, 0.0, np.empty((0, 0)), True)
    return fisher_scoring(posterior, derivatives, start, space.box, _NEAR_THE_MODE, objective.slack)


class _Density:
    """The log density of the posterior along the search's axes, but for a constant."""

    def __init__(self, likelihood: Likelihood, space: Space, start: Solution | None) -> None:
        self._likelihood, self._start = likelihood, start
        self.space, self._prior = space, _Prior(space)
        problem = likelihood.problem
        self._units = [problem.spread_of(k) for k in range(len(problem.model.variables))]
        self._found: dict[bytes, tuple[float, float, Spread] | None] = {}  # with ℓ itself

    def __call__(self, point: Floats) -> float:
        return found[0] if (found := self._at(point)) else -math.inf

    def member(self, point: Floats, normals: Floats) -> Theta:
        """All the parameters, of which the `normals` draw those that are profiled out.

        A straight step leaves a curved ridge, so it is cut to where ℓ falls about as expected.
        """
        if (found := self._at(point)) is None:
            raise NotPositiveDefiniteError(
                "the covariance matrix cannot be factorised near the estimates, so their "
                "uncertainty is not known. Add a nugget, or fix a parameter"
            )
        (_, top, spread), allowed = found, normals @ normals + 1
        for _ in range(_MOST_RETREATS):
            theta = spread.drawn(normals)
            if spread.is_exact:
                return theta
            drawn = self._solved(theta, {})
            if (fall := top - drawn.loglik if drawn else math.inf) < allowed:
                return theta
            normals = normals * np.clip((allowed / 2 / fall) ** (1 / 3), 0.3, 0.8)
        return spread.drawn(0 * normals)

    def _solved(self, theta: Theta, profiled: Profiled) -> Solution | None:
        try:
            found = self._likelihood.solve(theta, profiled, self._start)[1]
        except NotPositiveDefiniteError:
            return None
        if not (math.isfinite(found.loglik) and found.is_settled):
            return None
        self._start = self._start or found
        return found

    def _at(self, point: Floats) -> tuple[float, float, Spread] | None:
        space, key = self.space, point.tobytes()
        if key not in self._found and space.box.contains(point):
            found, self._found[key] = self._solved(space.theta(point), space.profiled), None
            if found and found.spread:
                # The trend's flat prior is in the units that a warp gives (Box and Cox, 1964).
                width, spread = len(found.coefficients) / len(self._units), found.spread()
                units = width / 2 * sum(math.log(each(found.theta)) for each in self._units)
                height = found.loglik + spread.log_volume - units + self._prior(point)
                self._found[key] = height, found.loglik, spread
        return self._found.get(key)


def _resampled(density: _Density, mode: Optimum, kept: int) -> Floats:
    """Posterior points by importance sampling, from a Student's t that each round refits."""
    size, guess = len(mode.point), np.linalg.inv(mode.curvature)
    centre, covariance, proposals = mode.point, guess, []
    rounds = [min(most, most * max(kept, 10) // 20) for most in _ROUNDS]
    shares = _even_points(sum(rounds), size)
    points = np.empty((0, size))
    for count in rounds:
        proposals.append((count, centre, root := np.linalg.cholesky(covariance)))
        scores = stdtrit(_PROPOSAL_DF, shares[len(points) : len(points) + count])
        points = np.vstack([points, centre + scores @ root.T])
        if not np.isfinite(heights := np.array([*map(density, points)])).any():
            return np.tile(mode.point, (kept, 1))
        weights = softmax(heights - _log_proposal(points, proposals))
        # The first guess counts as a few points, so that one heavy point cannot take over.
        trust = 1 / (1 + 2 * size * np.sum(weights**2))
        centre = trust * weights @ points + (1 - trust) * mode.point
        covariance = (
            trust * ((points - centre).T * weights) @ (points - centre) + (1 - trust) * guess
        )
    order = np.argsort(points @ np.linalg.eigh(covariance)[1][:, -1])
    return points[order[np.searchsorted(np.cumsum(weights[order]), (np.arange(kept) + 0.5) / kept)]]


def _log_proposal(points: Floats, proposals: Sequence[tuple[int, Floats, Floats]]) -> Floats:
    terms = []
    for count, centre, root in proposals:
        scores = np.linalg.solve(root, (points - centre).T)
        falls = (_PROPOSAL_DF + 1) / 2 * np.log1p(scores**2 / _PROPOSAL_DF).sum(axis=0)
        terms.append(math.log(count) - np.log(np.diag(root)).sum() - falls)
    return logsumexp(terms, axis=0)


def _along_axes(density: _Density, mode: Optimum) -> Floats:
    """Points with a normal posterior's covariance, each moved to where this one falls as far."""
    sizes, directions = np.linalg.eigh(mode.curvature)
    steps, top = (directions * np.sqrt(len(sizes) / sizes)).T, density(mode.point)
    expected, points = len(sizes) / 2, []
    for step in (*steps, *-steps):
        for turn in range(8):
            point = density.space.box.clip(mode.point + step)
            fall = max(top - density(point), expected / 4)
            if fall < 2 * expected and (turn or abs(fall / expected - 1) < 0.3):
                break
            step = step * max(math.sqrt(expected / fall), 0.3)
        else:
            point = mode.point
        points.append(point)
    return np.array(points)


def _even_points(count: int, size: int) -> Floats:
    """Even points in the unit cube, by Kronecker's sequence on the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return np.mod(0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1)), 1)
