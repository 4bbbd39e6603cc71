"""The three interfaces: their arguments, their fits, and the faults that they must not have."""

import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from pyexageostat import compat
from pyexageostat.compat import cpp

THETA = (1, 0.1, 0.5)
BOUNDS = {"clb": [0.001] * 3, "cub": [5] * 3}
LONG = "univariate_matern_stationary"
NO_TREND = np.empty((400, 0))


@pytest.fixture(autouse=True)
def finalized():
    yield
    compat.exageostat_finalize()


@pytest.fixture(scope="module")
def data():
    return compat.simulate_data_exact(*THETA, 0, 400, 1)


def sigma(data, theta):
    return oracle.covariance(egs.Matern(*theta), np.column_stack([data["x"], data["y"]]))


@pytest.mark.slow
def test_every_generation_reaches_the_same_maximum_in_20_evaluations(data):
    result = compat.exact_mle(data, 0, {**BOUNDS, "tol": 1e-4, "max_iters": 20.0})
    sites = np.column_stack([data.x, data.y])
    best = oracle.matern_maximum(oracle.distances(sites, sites), NO_TREND, data.z, [(0.1, 0.5)])
    assert result.converged
    assert result.loglik == pytest.approx(best, abs=0.01)
    assert list(result)[:6] == ["sigma_sq", "beta", "nu", "time_per_iter", "total_time", "no_iters"]
    flat = (400, 2, 0, 160, 1, 1, data.x, data.y, [*data.z, 1e9], *BOUNDS.values())
    for theta in (
        [result.sigma, result["beta"], pickle.loads(pickle.dumps(result)).nu],
        compat.exact_mle(data, "Euclidean", max_iters=20).est_theta,
        compat.exact_mle(data, "UGSM-S", "euclidean", {"max_iters": 0}).est_theta,
        compat.exact_mle({f"{k}_train": v for k, v in data.items()}, kernel="ugsm-s").est_theta,
        compat.exageostat_emleR(*flat, 0, 1e-4, 20),
        compat.rexageostat_likelihoodR(*flat, 0, 0),
        cpp.model_data("Dense", LONG, "EG", *BOUNDS.values(), matrix=data.z, x=data.x, y=data.y),
    ):
        assert_allclose(theta, result.est_theta, rtol=1e-6)


def test_unnamed_arguments_take_the_places_that_are_left(data):
    again = compat.simulate_data_exact(400, sigma_sq=1, beta=0.1, nu=0.5, dmetric=0, seed=1)
    assert_allclose(again.z, data.z)
    assert_allclose(
        compat.simulate_data_exact(0, 400, 1, theta={"a": 1, "b": 0.1, "c": 0.5}).z, data.z
    )


def test_stopping_early_or_on_a_bound_is_reported(data):
    with pytest.warns(egs.ConvergenceWarning, match="stopped early"):
        result = compat.exact_mle(data, 0, {"max_iters": 2})
    assert (result.no_iters, result.converged) == (2, False)
    with pytest.warns(egs.ConvergenceWarning, match="upper bound"):
        assert compat.exact_mle(data, 0, {"cub": [5, 5, 0.3]}).nu == 0.3


def test_great_circle_takes_x_as_the_latitude_everywhere(rng):
    x, y, theta = rng.uniform(30, 70, 120), rng.uniform(100, 170, 120), (1, 900, 0.5)
    model, sites = egs.Matern(*theta, metric="great_circle"), np.column_stack([y, x])
    data = compat.simulate_obs_exact(x, y, *theta, 1)
    assert_allclose(
        data.z,
        np.linalg.cholesky(oracle.covariance(model, sites)) @ compat.streams.normals(120, 0),
        atol=1e-11,
    )
    fixed = {"clb": theta, "cub": theta}
    for estimate in (compat.exact_mle, compat.dst_mle, compat.tlr_mle):
        found = estimate(data, dmetric="GREAT_CIRCLE", optimization=fixed).loglik
        assert found == pytest.approx(oracle.loglik(model, sites, data.z, "zero"))
    expected = oracle.predict(model, sites, data.z, np.array([[120.0, 80.0]]), "zero")[0]
    assert_allclose(compat.exact_predict(data, {"x": 80, "y": 120}, "ugsm-s", 1, theta), expected)
    with pytest.warns(RuntimeWarning, match="swapped"):  # the same point, over the pole
        assert_allclose(
            compat.exact_predict(data, {"x": 100, "y": -60}, "ugsm-s", 1, theta), expected
        )


@pytest.mark.slow
def test_dst_has_independent_blocks_in_the_callers_order(data, rng):
    order = rng.permutation(400)
    data = {name: column[order] for name, column in data.items()}
    compat.exageostat_init({"ncores": 2.0, "ts": 60.0, "unknown": None})
    result = compat.dst_mle(data, 3, 0, {**BOUNDS, "max_iters": 20})

    def loglik(theta):
        return oracle.gaussian_loglik(
            oracle.cut_to_tiles(sigma(data, theta), 3, 60, True), NO_TREND, data["z"]
        )

    assert result.converged
    assert result.loglik == pytest.approx(loglik(result.est_theta))
    assert (
        result.loglik > oracle.thorough_maximum(lambda x: loglik(np.exp(x)), [np.log(THETA)]) - 0.01
    )
    for theta in (
        compat.dst_mle(data, 0, dst_thick=3).est_theta,
        compat.dst_mle(data, "ugsm-s", 3).est_theta,
        compat.exageostat_dstmleR(
            400, 1, 0, 60, 1, 1, *data.values(), *BOUNDS.values(), 3, 0, 1e-4, 0
        ),
        cpp.model_data(
            "diag_approx",
            LONG,
            "eg",
            *BOUNDS.values(),
            4,
            50,
            60,
            band=3,
            matrix=data["z"],
            x=data["x"],
            y=data["y"],
        ),
    ):
        assert loglik(theta) == pytest.approx(result.loglik, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("lts", [0, 50])
def test_tlr_fits_the_callers_data_and_model(data, lts):
    compat.exageostat_init({"lts": lts})
    exact, found = compat.exact_mle(data), compat.tlr_mle(data, 9, 2, 0, BOUNDS)
    assert found.loglik == pytest.approx(exact.loglik, abs=1e-4)
    fixed = dict.fromkeys(("clb", "cub"), (*THETA, 0.3))
    expected = oracle.gaussian_loglik(sigma(data, fixed["clb"]), NO_TREND, data.z)
    assert compat.tlr_mle(data, "ugsmn-s", optimization=fixed).loglik == pytest.approx(expected)
    for theta in (
        cpp.model_data(
            "tlr", LONG, "eg", *BOUNDS.values(), lts=lts, matrix=data.z, x=data.x, y=data.y
        ),
        compat.exageostat_tlrmleR(
            400, 1, 0, 100, 1, 1, *data.values(), *BOUNDS.values(), 7, 50, 0, 1e-4, 20
        ),
    ):
        assert_allclose(theta, exact.est_theta, rtol=1e-3)


def test_the_nugget_is_on_the_diagonal_alone_also_in_three_dimensions(rng):
    sites, theta = np.tile(rng.uniform(size=(20, 3)), (2, 1)), (2, 0.3, 1, 0.5)
    z, targets = rng.standard_normal(40), sites[:3] + 0.01
    found = cpp.predict_data("ugsmn-s", "eg", theta, 8, 0, "3D", [*sites.T, z], list(targets.T))
    assert_allclose(found, oracle.predict(egs.Matern(*theta), sites, z, targets, "zero")[0])


@pytest.mark.filterwarnings("ignore:fit converged; .* bound")
def test_bounds_beyond_a_parameters_range_are_cut():
    data = compat.simulate_data_exact("bgspm-s", (1, 1, 0.1, 0.5, 1, -0.5), 0, 150)
    assert (len(data.x), len(data.z)) == (150, 300)
    result = compat.exact_mle(data, "bgspm-s", 0, {"clb": [0] * 5 + [-5], "cub": [5] * 6})
    assert result.est_theta[5] == pytest.approx(-0.5, abs=0.15)


def test_scores_average_the_squares():
    y, guess = [1, 2, 4], [2, 2, 1]
    assert compat.mean_absolute_error(y, guess) == pytest.approx(4 / 3)
    assert compat.mean_square_error(y, guess) == pytest.approx(10 / 3)
    assert compat.root_mean_squared_error(y, guess) ** 2 == pytest.approx(10 / 3)
    expected = (np.log(2 / 3) ** 2 + np.log(5 / 2) ** 2) / 3
    assert compat.mean_squared_logarithmic_error(y, guess) == pytest.approx(expected)
    found = compat.bm_comp(
        lambda train, test: {"theta": (*THETA, 0.2), "z_out": guess}, {}, {"z": y}
    )
    assert found == pytest.approx([10 / 3, np.sqrt(10 / 3), 4 / 3, expected, *THETA, 0.2])


def test_inverse_distance_weighting():
    train, test = [[0, 1, 3], [0, 0, 0], [1, 2, 7]], [[2, 0], [0, 0]]
    errors = np.array([(1 / 4 + 2 + 7) / (9 / 4), (2 + 7 / 9) / (10 / 9)]) ** 2
    found = cpp.idw(
        LONG, "eg", THETA, 8, train_data=train, test_data=test, test_measurements=[0, 0]
    )
    assert_allclose(found, [errors.mean(), *errors])


def test_splitting_honours_its_share(data):
    parts = compat.splitting_data(data, k=30, seed=0)
    assert len(parts.test) == pytest.approx(120, abs=30)
    assert sorted([*parts.train[:, 2], *parts.test[:, 2]]) == sorted(data.z)


@pytest.mark.slow
def test_the_harness_honours_its_seeds_and_folder(tmp_path):
    seen = []

    def predictor(train, test):
        seen.append(train)
        return {"theta": THETA, "z_out": np.zeros(len(test["x"]))}

    scores = compat.bm(predictor, n=50, min_seed=2, max_seed=3, folder=tmp_path / "new")
    last = compat.simulate_data_exact(1.5, 0.168639, 1.5, 0, 50, 3).z
    assert scores.MSE[1] == pytest.approx(np.mean(np.setdiff1d(last, seen[-1]["z"]) ** 2))
    assert len((tmp_path / "new/scores.csv").read_text().splitlines()) == 1 + 8 * 2
    assert (tmp_path / "new/scores.png").read_bytes().startswith(b"\x89PNG")


def test_data_files_keep_every_variable(tmp_path):
    arguments = ("bgspm-s", (1, 1, 0.1, 0.5, 1, 0.5), "eg", 12)
    first, second = (cpp.simulate_data(*arguments, seed, log_path=tmp_path) for seed in (1, 2))
    loaded = cpp.simulate_data(*arguments, data_path=tmp_path / "synthetic_ds/SYN_12_2")
    assert_allclose(cpp.get_Z_measurement_vector(loaded, "hicma"), second.m, rtol=1e-14)
    assert_allclose(cpp.get_locations(loaded), cpp.get_locations(second), rtol=1e-14)
    np.savetxt(tmp_path / "measured", first.m)
    assert_allclose(
        cpp.simulate_data(*arguments, observations_file=tmp_path / "measured").m, first.m
    )


def test_instances_leave_nothing_behind():
    environment, hardware = dict(os.environ), cpp.new(cpp.Hardware, "exact", 2, 0, 1, 1)
    compat.exageostat_initR(1, 0, 32)
    hardware.finalize_hardware()
    assert compat.hardware.instance.settings.ts == 32
    compat.exageostat_finalizeR()
    compat.exageostat_finalize()
    assert compat.hardware.instance.settings.ts == 320
    assert os.environ == environment


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: compat.exact_mle(d, "ugnsm-s"), "unknown kernel 'ugnsm-s'.*ugsm-s.*bgspm-s"),
        (lambda d: compat.exact_mle(d, "ugsmn-s", 0, BOUNDS), "clb must have 4 entries"),
        (lambda d: compat.exact_mle(d, 0, {"clb": [6] * 3}), "clb must not exceed cub"),
        (lambda d: compat.exact_mle(d, 0, {"tol": 0}), "tol must be positive"),
        (lambda d: compat.exact_mle(d, 2), "dmetric"),
        (lambda d: compat.exact_mle({**d, "y": d.y[1:]}), "x has 400, y has 399"),
        (lambda d: compat.exact_mle({**d, "z": d.z[1:]}), "z must have length 400"),
        (lambda d: compat.exact_mle(d, "ugsm-st"), "time is missing"),
        (lambda d: compat.dst_mle(d, 0), "dst_band"),
        (lambda d: compat.tlr_mle(d, 0), "accuracy"),
        (lambda d: compat.simulate_data_exact("bgspm-s", THETA, 0, 9), "theta must have 6"),
        (lambda d: compat.simulate_data_exact(-1, 0.1, 0.5, 0, 9), "variance"),
        (lambda d: compat.simulate_data_exact(*THETA, 0, 9.5), "n must be a whole number"),
        (lambda d: compat.exageostat_init({"ts": 0}), "ts must be"),
        (lambda d: compat.exageostat_egenzR(9, 1, 0, 8, 1, 1, *THETA, 0, 0, 9), "globalveclen"),
        (lambda d: cpp.simulate_data(LONG, THETA, "gcd", 8, dimension="3D"), "two coordinates"),
        (lambda d: compat.simulate_obs_exact([0, 0], [1, 1], *THETA), "repeated sites"),
    ],
)
def test_bad_input(data, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(data)


@pytest.mark.parametrize(
    "start",
    [
        lambda: compat.exageostat_init({"ncores": 2, "ngpus": 99}),
        lambda: compat.exageostat_initR(1, 99, 320),
        lambda: compat.cpp.Hardware("exact", 1, 99, 1, 1),
    ],
)
def test_gpus_that_are_not_there_give_way_to_the_cores(start):
    with pytest.warns(RuntimeWarning, match="ngpus=99 cannot be had"):
        start()
    first = compat.simulate_data_exact(1, 0.1, 0.5, 0, 16).z[0]
    compat.exageostat_finalize()
    assert first == pytest.approx(-1.27233614)


@pytest.mark.slow
def test_ranks_that_are_not_there(run_script):
    printed = run_script("""
        from pyexageostat import compat
        try:
            compat.exageostat_init({"pgrid": 4, "qgrid": 4})
        except (RuntimeError, ValueError) as error:
            print(error)
        print(compat.simulate_data_exact(1, 0.1, 0.5, 0, 16).z[0])
    """)
    assert "pgrid=1 and qgrid=1 work" in printed
    assert "-1.27233614" in printed
