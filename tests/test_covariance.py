import numpy as np
import pytest

import oracle
import pyexageostat as egs
from helpers import native_covariance, random_sites

DISTANCES = np.concatenate([[0], np.geomspace(1e-140, 1e-6, 400), np.geomspace(1e-6, 2e3, 9001)])


@pytest.mark.parametrize(
    "smoothness", [0.05, 0.11, 0.3, 0.5, 0.8, 0.999999, 1, 1.5, 2, 2.3, 3, 7.7, 12, 20, 35]
)
def test_matches_scipy_at_every_distance(smoothness):
    found = native_covariance(egs.Matern(1, 1, smoothness), DISTANCES, [0.0])[:, 0]
    expected = oracle.matern(DISTANCES, smoothness)
    # SciPy's formula underflows in x^ν here, where the true value is 1 to the last digit.
    with np.errstate(under="ignore"):
        expected[DISTANCES**smoothness < 1e-250] = 1
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)
    assert found[0] == 1


@pytest.mark.parametrize(
    ("smoothness", "polynomial"), [(0.5, [1]), (1.5, [1, 1]), (2.5, [1 / 3, 1, 1])]
)
def test_matches_closed_forms_to_rounding(smoothness, polynomial):
    found = native_covariance(egs.Matern(1, 1, smoothness), DISTANCES, [0.0])[:, 0]
    expected = np.polyval(polynomial, DISTANCES) * np.exp(-DISTANCES)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-15)


def test_random_smoothness_and_units(rng):
    for _ in range(30):
        unit = 10 ** rng.uniform(-8, 8)
        model = egs.Matern(1, unit * 10 ** rng.uniform(-2, 1), 0.05 * 400 ** rng.uniform())
        sites = unit * random_sites(rng, rng.integers(1, 40), dimensions=rng.integers(1, 4))
        np.testing.assert_allclose(
            native_covariance(model, sites, sites),
            oracle.cross_covariance(model, sites, sites),
            rtol=0,
            atol=1e-13,
        )


@pytest.mark.parametrize("metric", ["great_circle", "chordal"])
def test_whole_sphere_with_poles_and_antipodes(rng, metric):
    awkward = [[0, 90], [50, -90], [10, 20], [190, -20], [190.000001, -20], [100, 0], [10, 0]]
    sites = np.vstack([awkward, random_sites(rng, 300, metric)])
    model = egs.Matern(1, 9000, 0.5, metric=metric)
    np.testing.assert_allclose(
        native_covariance(model, sites, sites),
        oracle.cross_covariance(model, sites, sites),
        rtol=0,
        atol=1e-14,
    )


@pytest.mark.slow
@pytest.mark.system
@pytest.mark.parametrize("level", ["avx2", "baseline"])
def test_every_instruction_set_gives_the_same_fit(run_script, level):
    script = """
        sites = egs.perturbed_grid(203, seed=0) * 60
        z = egs.simulate(egs.Matern(1, 900, 0.4, metric="great_circle"), sites, seed=0)
        print(egs.build_info()["simd"], egs.fit(egs.Matern(metric="great_circle"), sites, z).loglik)
    """
    used, value = run_script(script, PYEXAGEOSTAT_SIMD=level).split()
    assert used in (level, "baseline")
    assert float(value) == pytest.approx(float(run_script(script).split()[1]), abs=1e-5)
