"""The optimisers, on functions whose maxima are known."""

import numpy as np
import pytest

from pyexageostat.optimise.bobyqa import bobyqa
from pyexageostat.optimise.box import Box, Optimum
from pyexageostat.optimise.correction import correct

BOX = Box(np.full(3, -5.0), np.full(3, 5.0))
# The curvatures of the full likelihood and of Vecchia's, for 90,000 noisy values of a smooth field.
FULL = np.array([[1021, 2001, 2830], [2001, 4152, 6076], [2830, 6076, 9454]], float)
VECCHIA = np.array([[621, 1070, 1301], [1070, 2052, 2511], [1301, 2511, 3376]], float)


def hill(top, curvature, skew):
    return lambda point: -(point - top) @ curvature @ (point - top) / 2 * np.exp(skew @ point)


def guided_climb(seed):
    random, seen = np.random.default_rng(seed), {}
    top = np.linalg.solve(np.linalg.cholesky(FULL).T, 0.8 * random.normal(size=3))
    skew = 0.5 * random.normal(size=3)
    true = hill(top, FULL, skew)

    def costly(point):
        return seen.setdefault(tuple(point), true(point) + 3e-4 * random.normal())

    start = Optimum(np.zeros(3), 0.0, VECCHIA, True)
    end = correct(costly, hill(start.point, VECCHIA, skew), start, BOX)
    assert end.converged
    return -true(end.point), len(seen)


def test_a_guide_of_the_wrong_shape_costs_few_evaluations():
    lost, evaluations = zip(*map(guided_climb, range(20)), strict=True)
    assert max(lost) < 0.01
    # Ten values fix a quadratic. Measuring every slope afresh takes a median of 19.
    assert np.median(evaluations) <= 13


@pytest.mark.parametrize(("start", "joins"), [(3.0, True), (-3.0, False)])
def test_a_second_search_stops_on_the_first_hill_and_no_other(start, joins):
    calls = []

    def two_hills(point):
        calls.append(point)
        return -((point[0] ** 2 - 4) ** 2) + 0.1 * point[0] - np.sum(point[1:] ** 2)

    first = bobyqa(two_hills, np.ones(3), BOX, 1e-4)
    calls.clear()
    alone = bobyqa(two_hills, np.array([start, 1, 1]), BOX, 1e-4)
    cost_alone = len(calls)
    second = bobyqa(two_hills, np.array([start, 1, 1]), BOX, 1e-4, known=[first])
    assert (second is first) == joins
    assert (len(calls) < 2 * cost_alone) == joins
    np.testing.assert_allclose(second[0], alone[0], atol=1e-3)
