"""The optimisers, on functions whose maxima are known."""

import numpy as np
import pytest

from pyexageostat.optimise.bobyqa import bobyqa
from pyexageostat.optimise.box import Box, Optimum
from pyexageostat.optimise.correction import correct
from pyexageostat.optimise.differences import by_differences
from pyexageostat.optimise.scoring import fisher_scoring

BOX = Box(np.full(3, -5.0), np.full(3, 5.0))
# The curvatures of the full likelihood and of Vecchia's, for 90,000 noisy values of a smooth field.
FULL = np.array([[1021, 2001, 2830], [2001, 4152, 6076], [2830, 6076, 9454]], float)
VECCHIA = np.array([[621, 1070, 1301], [1070, 2052, 2511], [1301, 2511, 3376]], float)


def peak(top, curvature, skew):
    return lambda point: -(point - top) @ curvature @ (point - top) / 2 * np.exp(skew @ point)


def derivatives(function, information):
    steps = 1e-6 * np.eye(len(information))
    return lambda x: (
        np.array([function(x + h) - function(x - h) for h in steps]) / 2e-6,
        information,
    )


def guided_search(seed):
    random, seen = np.random.default_rng(seed), {}
    top = np.linalg.solve(np.linalg.cholesky(FULL).T, 0.8 * random.normal(size=3))
    skew = 0.5 * random.normal(size=3)
    true = peak(top, FULL, skew)

    def costly(point):
        return seen.setdefault(tuple(point), true(point) + 3e-4 * random.normal())

    start = Optimum(np.zeros(3), 0.0, VECCHIA, True)
    cheap = peak(start.point, VECCHIA, skew)
    end = correct(costly, cheap, derivatives(cheap, VECCHIA), start, BOX)
    assert end.converged
    return -true(end.point), len(seen)


def test_a_surrogate_of_the_wrong_shape_costs_few_evaluations():
    lost, evaluations = zip(*map(guided_search, range(20)), strict=True)
    assert max(lost) < 0.01
    # Ten values fix a quadratic. Measuring every gradient afresh takes a median of 19.
    assert np.median(evaluations) <= 13


def test_a_jagged_surrogate_confirms_nothing_below_a_point_that_was_seen():
    def costly(point):
        return 100 * point.sum()

    def cliff(point):
        return 0.0 if not point.any() else -1.0

    start, level = Optimum(np.zeros(3), 0.0, np.eye(3), True), (np.zeros(3), 1e12 * np.eye(3))
    assert not correct(costly, cliff, lambda _: level, start, BOX).converged


@pytest.mark.parametrize("information", [FULL, VECCHIA, 3 * FULL])
@pytest.mark.parametrize("upper", [5.0, 0.5])
def test_scoring_reaches_the_maximum_with_the_wrong_information(information, upper):
    function, box = peak(np.ones(3), FULL, np.zeros(3)), Box(BOX.lower, np.array([upper, 5, 5]))
    end = fisher_scoring(function, derivatives(function, information), np.full(3, -3.0), box)
    least = max(1 - upper, 0) ** 2 / np.linalg.inv(FULL)[0, 0] / 2
    assert end.converged
    assert end.value == pytest.approx(-least, abs=3e-3)


def test_scoring_does_not_claim_a_maximum_at_the_edge_of_a_failure():
    def function(x):
        return x.sum() if x.sum() < 1 else -np.inf

    end = fisher_scoring(function, lambda x: (np.ones(3), np.eye(3)), np.zeros(3), BOX)
    assert (end.converged, round(end.value, 2)) == (False, 1)


@pytest.mark.parametrize("wall", [5.0, 0.3])
def test_the_searches_without_a_gradient(wall):
    def function(x):
        return -np.sum(np.cosh(x - 0.2) * [1, 30, 900]) if x[0] < wall else -np.inf

    for start in (np.full(3, -2.0), bobyqa(function, np.full(3, -2.0), BOX)):
        end = fisher_scoring(function, by_differences(function, BOX, np.eye(3)), start, BOX)
        assert end.converged
        assert end.value == pytest.approx(-931, abs=1e-3)


def test_a_surrogate_without_a_value_at_the_start_is_given_up():
    """A resumed search starts from its checkpoint's best point, wherever that is."""
    start, box = Optimum(np.zeros(2), 0.0, np.eye(2), False), Box(-np.ones(2), np.ones(2))
    found = correct(lambda point: -1.0, lambda point: -np.inf, lambda point: None, start, box)
    assert (found.value, found.converged) == (-1, False)
