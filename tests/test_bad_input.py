import numpy as np
import pandas as pd
import pytest

import pyexageostat as egs
from pyexageostat.runtime import resources

MODEL = egs.Matern(1, 0.1, 0.5)
SITES = egs.perturbed_grid(30, seed=0)
Z = np.sin(np.arange(30.0))


def spoiled(array, rows, value):
    array = array.copy()
    array[rows] = value
    return array


@pytest.fixture(autouse=True)
def the_next_call_works():
    expected = egs.loglik(MODEL, SITES, Z)
    yield
    assert egs.loglik(MODEL, SITES, Z) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": spoiled(Z, [3, 17], np.nan)}, "values has NaN or infinity in rows 3, 17"),
        ({"values": spoiled(Z, 4, -np.inf)}, "values .* row 4"),
        ({"values": np.ma.masked_array(Z, np.arange(30) == 6)}, "values .* row 6"),
        ({"values": pd.Series([*Z[1:], None], dtype="Float64")}, "values .* row 29"),
        ({"values": Z + 1j}, "values must be an array of real numbers"),
        ({"values": ["a"] * 30}, "values must be an array of real numbers"),
        ({"values": Z[:-1]}, r"values must have shape \(30,\).*\(29,\)"),
        ({"locations": spoiled(SITES, 8, np.inf)}, "locations .* row 8"),
        ({"locations": SITES.T}, r"locations .* shape is \(2, 30\)"),
        ({"locations": SITES[:0], "values": []}, "locations is empty"),
        ({"covariates": spoiled(Z, 2, np.nan)}, "covariates .* row 2"),
        ({"covariates": Z[:5]}, "covariates has 5 rows"),
        ({"covariates": np.full(30, 0.1)}, "collinear: covariate 0"),
        ({"covariates": np.c_[Z, 2 * Z + 1].astype(np.float32)}, "collinear: covariate 1"),
        ({"covariates": SITES.sum(axis=1), "trend": "linear"}, "collinear: covariate 0"),
        ({"trend": "quadratic"}, "trend must be one of"),
        ({"method": "exact"}, "method must be"),
        ({"model": egs.Matern}, "model must be"),
        (
            {"model": egs.Matern(1, 9, 1, metric="chordal"), "locations": spoiled(SITES, 5, 91)},
            "latitude beyond ±90 in row 5",
        ),
    ],
)
@pytest.mark.parametrize("function", [egs.loglik, egs.fit])
def test_bad_data(function, changes, message):
    with pytest.raises(ValueError, match=message):
        function(**{"model": MODEL, "locations": SITES, "values": Z, **changes})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: egs.fit(egs.Matern(), SITES, np.full(30, 0.1)), "constant"),
        (lambda: egs.fit(egs.Matern(), SITES, np.full(30, 7), trend="zero"), "constant"),
        (lambda: egs.fit(egs.Matern(), SITES, SITES[:, 0], trend="linear"), "once the trend"),
        (lambda: egs.fit(egs.Matern(), SITES[:3], Z[:3]), "too few"),
        (lambda: egs.fit(egs.Matern(nugget=None), 0 * SITES, Z), "the same place"),
        (lambda: egs.fit(egs.Matern(), SITES, Z, max_evaluations=0), "max_evaluations"),
        (lambda: egs.loglik(egs.Matern(1), SITES, Z), "no number for range, smoothness"),
        (lambda: egs.predict(MODEL, SITES, Z, [[0, np.nan]]), "targets .* row 0"),
        (lambda: egs.predict(MODEL, SITES, Z, [0.1, 0.2]), "targets has 1 spatial"),
        (lambda: egs.predict(MODEL, SITES, Z, SITES, covariates=Z**2), "target_covariates"),
        (lambda: egs.simulate(MODEL, SITES, normals=Z[:4]), "normals"),
        (lambda: egs.simulate(MODEL, SITES, normals=Z, seed=1), "not both"),
        (lambda: egs.simulate(MODEL, SITES, seed=-1), "seed"),
        (lambda: egs.perturbed_grid(2.5), "whole number"),
        (lambda: egs.Matern(variance=0), "variance must be in"),
        (lambda: egs.Matern(range=np.nan), "range must be a number"),
        (lambda: egs.Matern(nugget=-1), "nugget must be in"),
        (lambda: egs.Matern(smoothness=egs.Free(lower=-1)), "lower bound of smoothness"),
        (lambda: egs.Matern(metric="haversine"), "metric must be one of"),
        (lambda: egs.Free(3, 1, 2), "lower ≤ start ≤ upper"),
        (lambda: egs.Exact(0), "tile_size"),
        (lambda: egs.Exact(order="morton"), "order"),
        (lambda: egs.TLR(7), "accuracy must be between 0 and 1"),
        (lambda: egs.TLR(0), "accuracy"),
        (lambda: egs.TLR(tile_size=-5), "tile_size"),
        (lambda: egs.DST(band=0), "band"),
        (lambda: egs.DST(tile_size=None), "tile_size"),
        (lambda: egs.DST(blocks="no"), "blocks"),
        (lambda: egs.Vecchia(2.5), "neighbors"),
        (lambda: egs.Context(cores=0), "cores"),
        (lambda: egs.Context(runtime="threads"), "runtime"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_repeated_sites_without_a_nugget():
    with pytest.raises(egs.NotPositiveDefiniteError, match=r"rows 2, 11, 20\).*nugget=None"):
        egs.fit(egs.Matern(), spoiled(SITES, [11, 20], SITES[2]), Z)


@pytest.mark.parametrize("pair", [[[20.1, 5], [380.1, 5]], [[10, 90], [70, 90]]])
def test_one_place_on_the_sphere_under_two_names(pair):
    with pytest.raises(egs.NotPositiveDefiniteError, match="repeated sites"):
        egs.loglik(egs.Matern(1, 100, 0.5, metric="chordal"), pair, [1, 2])


def test_a_singular_matrix_names_the_cure(runtime):
    sites = egs.perturbed_grid(900, seed=0)
    with pytest.raises(np.linalg.LinAlgError, match=r"too smooth.*nugget=None"):
        egs.simulate(egs.Matern(1, 5, 15), sites, method=egs.Exact(50))
    globe = sites * [360, 170] - [0, 85]
    with pytest.raises(egs.NotPositiveDefiniteError, match="chordal"):
        egs.simulate(egs.Matern(1, 20000, 2.5, metric="great_circle"), globe)


def test_too_large_for_memory():
    sites = egs.perturbed_grid(2_000_000, seed=0)
    with pytest.raises(MemoryError, match=r"2,000,000 values needs 16,00\d\.\d GB.*method=Vecchia"):
        egs.fit(egs.Matern(), sites, sites[:, 0])


@pytest.mark.parametrize(
    ("membership", "filesystem", "limit", "usage"),
    [
        ("0::/job/step", "cgroup2 cgroup2 rw", "memory.max", "memory.current"),
        (
            "4:memory:/job/step",
            "cgroup x rw,memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
        ),
    ],
)
def test_container_limits_count(monkeypatch, tmp_path, membership, filesystem, limit, usage):
    files = {
        "meminfo": "MemAvailable: 90000000 kB",
        "self/cgroup": membership,
        "self/mountinfo": f"1 2 0:3 / {tmp_path}/groups rw - {filesystem}",
        f"groups/job/step/{limit}": "max",
        f"groups/job/{limit}": "500000000",
        f"groups/job/{usage}": "400000000",
        "groups/job/memory.stat": "inactive_file 100000000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "PROC", tmp_path)
    with pytest.raises(
        MemoryError, match=r"needs 0\.4 GB of memory, but 0\.2 GB is available.*method=TLR"
    ):
        egs.simulate(MODEL, egs.perturbed_grid(10_000, seed=0))
