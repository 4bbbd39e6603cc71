"""A GPU gives what the cores give. Tests with the fixture `engine` or `runtime` run on it too."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import MODELS, VARYING, case
from helpers import exhaustive, random_sites
from pyexageostat import compat
from pyexageostat.compat.nonstationary import VaryingSmoothness
from pyexageostat.runtime import gpu as gpus
from pyexageostat.runtime.job import computing
from pyexageostat.runtime.numerics import Load

MODEL = egs.Matern(1.5, 0.1, 0.8, 0.05)
JOINT, SEPARATE = (egs.Vecchia(8, noise=form) for form in ("joint", "separate"))
METHODS = [egs.Exact(70), JOINT, SEPARATE]
IS_REAL = os.environ.get("PYEXAGEOSTAT_GPU_MODULE") == "_cuda"
on_the_twin = pytest.mark.skipif(IS_REAL, reason="it describes a device to the twin")
PRELUDE = """
        import pytest
        sites, model = egs.perturbed_grid(400, seed=0), egs.Matern(1, 0.1, 0.5, 0.1)
        z = sites[:, 0]
"""


def assert_alike(work, tolerance=1e-9):
    """`work` gives arrays, which must agree relative to the size of each."""
    with egs.Context(2, gpus=0):
        expected = work()
    with egs.Context(2, gpus=1):
        found = work()
    for ours, theirs in zip(expected, found, strict=True):
        assert_allclose(theirs, ours, rtol=0, atol=tolerance * np.nanmax(np.abs(ours)))


def everything(model, sites, values, targets, method, **more):
    fit = egs.fit(model, sites, values, method=method, **more)
    kriged, left_out = fit.predict(targets), fit.leave_one_out()
    draws = fit.simulate(targets, size=2, seed=0)
    return fit.loglik, kriged.mean, kriged.variance, left_out.mean, left_out.variance, draws


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (exhaustive if (k + j) % 3 else pytest.param)(name, method)
        for k, name in enumerate(MODELS)
        for j, method in enumerate(METHODS)
    ],
    ids=str,
)
def test_every_model(gpu, name, method):
    data = case(name)
    assert_alike(lambda: everything(data.true, data.sites, data.values, data.targets, method), 1e-7)


@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia(179, noise="separate")], ids=str)
def test_the_dense_oracle(gpu, method):
    data = case("sum")
    with egs.Context(gpus=1):
        found = egs.predict(data.true, data.sites, data.values, data.targets, method=method)
    mean, covariance = oracle.joint(data.true, data.sites, data.values, data.targets)
    assert_allclose([found.mean, found.variance], [mean, np.diag(covariance)], atol=1e-6)


OTHER_KERNELS = {
    **{name: pair for name, pair in VARYING.items() if name in ("line", "volume", "sum")},
    "spherical": (egs.Spherical(2, 0.3, 0.1), 2),
    "varying smoothness": (VaryingSmoothness(0.04, 1.57, 0.33, -1, 0.8, 0.1, -0.5, 0.5), 2),
    "drifting": (egs.Drifting(egs.Separable(MODEL, 2.0), 3.0, 40.0, 2.0), 3),
    "varying trend": (
        egs.Separable(MODEL, 2.0, True, trend_variance=0.5, trend_time_range=1.0),
        3,
    ),
}


@pytest.mark.parametrize("name", OTHER_KERNELS)
def test_every_other_kernel(gpu, rng, name):
    model, columns = OTHER_KERNELS[name]
    sites, z = random_sites(rng, 90, dimensions=columns), rng.normal(size=90)
    trend = "constant" if columns == 1 else "linear"
    assert_alike(lambda: [egs.loglik(model, sites, z, method=m, trend=trend) for m in METHODS[:2]])


def test_errors_that_variables_share(gpu, rng):
    model = egs.MultivariateMatern((1, 2), 0.2, (0.5, 1), 0.4, (0.2, 0.3), nugget_correlation=0.6)
    sites, z = rng.uniform(size=(50, 2)), rng.normal(size=(50, 2))
    assert_alike(lambda: everything(model, sites, z, sites[:4], JOINT))


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(500), JOINT, SEPARATE], ids=str)
def test_many_blocks(gpu, rng, method):
    sites = rng.uniform(size=(1300, 2))
    z, errors = egs.simulate(MODEL, sites, seed=0), rng.uniform(0, 0.1, len(sites))
    targets = rng.uniform(-0.1, 1.1, (70, 2))
    assert_alike(lambda: everything(MODEL, sites, z, targets, method, error_variance=errors))


def test_nearly_exact_values_take_the_other_form_of_the_posterior(gpu, field):
    model = egs.Matern(2, 0.12, 0.7, 1e-9)
    assert_alike(lambda: everything(model, *field, field[0][:9] + 0.01, SEPARATE)[:3], 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_fits_and_their_errors(gpu, method):
    data = case("matern")

    def work():
        fit = egs.fit(data.free, data.sites[:100], data.values[:100], method=method)
        return fit.loglik, *fit.model.known_parameters().values(), *fit.standard_errors().values()

    assert_alike(work, 1e-5)  # a search magnifies rounding error


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [egs.Poisson, egs.Robust, egs.Censored], ids=lambda w: w.__name__)
def test_responses_that_iterate(gpu, wrap):
    data = case("matern")
    own = {egs.Poisson: {}, egs.Robust: {"df": 4}, egs.Censored: {"lower": 1}}[wrap]
    sites, y = data.sites[:80], np.round(np.exp(data.values[:80] / 2))
    assert_alike(lambda: everything(wrap(MODEL, **own), sites, y, data.targets, SEPARATE)[:3], 1e-6)


@pytest.mark.slow
def test_the_surfaces_of_a_nonstationary_field(gpu):
    sites = egs.perturbed_grid(150, seed=0)
    z = egs.simulate(MODEL, sites, seed=0) * np.exp(4 * sites[:, 0])
    model = egs.Nonstationary(egs.Matern(None, 0.1, 0.8, 0.05), "variance")

    def work():
        fit = egs.fit(model, sites, z, method=JOINT)
        assert fit.model.surfaces.knots
        return fit.loglik, fit.predict(sites[:9] + 0.01).variance

    assert_alike(work, 1e-4)


@pytest.mark.slow
def test_the_dense_gradient_of_many_parameters(gpu, monkeypatch):
    monkeypatch.setattr("pyexageostat.methods.exact._FEWEST_PARAMETERS", 1)
    test_fits_and_their_errors(gpu, egs.Exact())


@pytest.mark.parametrize("method", [egs.Exact(), JOINT], ids=str)
def test_a_failed_pivot_is_the_same_error_and_the_next_call_works(gpu, field, method):
    sites = field[0].copy()
    sites[77] = sites[50] + 1e-13
    messages = []
    for count in (0, 1):
        with egs.Context(gpus=count):
            with pytest.raises(egs.NotPositiveDefiniteError) as caught:
                egs.loglik(egs.Matern(1, 0.05, 1.5), sites, field[1], method=method)
            messages.append(str(caught.value))
    assert messages[0] == messages[1]
    assert_alike(lambda: [egs.loglik(MODEL, *field, method=method)])


def test_regressions_that_do_not_fit_are_made_again(gpu, field, monkeypatch):
    monkeypatch.setattr(gpus.Gpu, "has_room", lambda *_: False)
    assert_alike(lambda: everything(MODEL, *field, field[0][:5] + 0.01, JOINT))


def test_what_goes_to_a_gpu_by_default(gpu, monkeypatch):
    def taken(seconds, is_dense=True, size=1):
        with egs.Context(1), computing("test") as job:
            return job.gpu_for(Load("a test", seconds, is_dense, size)) is not None

    with monkeypatch.context() as patch:
        patch.setattr("pyexageostat.runtime.job.start", lambda _: pytest.fail("it was started"))
        assert not taken(0.01)
    found = vars(gpus.start(None))
    monkeypatch.setitem(found, "cores", 1000)
    assert taken(1) and taken(1, is_dense=False)
    with egs.Context() as context:
        assert context.gpus == 1
    assert not taken(1, size=10**13)
    monkeypatch.setitem(found, "cores", 8)  # as a card for games is in double precision
    assert taken(1) and not taken(1, is_dense=False)


def test_auto_weighs_exact_by_the_gpus_speed(gpu, monkeypatch):
    monkeypatch.setattr("pyexageostat.methods.auto._GPU_START", 0)
    sites, model = egs.perturbed_grid(9000, seed=0), egs.Matern(1, 0.3, 2.5, 1e-6)
    rows, chosen = model.rows_at(model.parse_locations("sites", sites)), []
    monkeypatch.setattr("pyexageostat.runtime.gpu._BLOCKS_SHARE", 1e-9)
    for cores in (1, 1e6):
        monkeypatch.setitem(vars(gpus.start(None)), "cores", cores)
        with egs.Context(1), computing("test") as job:
            chosen.append(type(egs.methods.auto.resolve(job, egs.Auto(), model, rows)))
    assert chosen[0] is not egs.Exact and chosen[1] is egs.Exact


def test_too_little_memory_is_found_before_allocating(gpu):
    sites = egs.perturbed_grid(400_000, seed=0)
    with egs.Context(gpus=1), pytest.raises(MemoryError, match=r"Exact.* needs 643.3 GB on the"):
        egs.loglik(MODEL, sites, sites[:, 0])


@on_the_twin
@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"EGS_TWIN_DRIVER": "0"}, "no NVIDIA driver"),
        ({"EGS_TWIN_DRIVER": "12040"}, "driver is for CUDA 12.4"),
        ({"EGS_TWIN_DEVICES": "0"}, "finds no GPU"),
        ({"EGS_TWIN_CAPABILITY": "7"}, "capability 7.0"),
        ({"EGS_TWIN_MEGABYTES": "1"}, "no free memory"),
        ({"PYEXAGEOSTAT_GPU_MODULE": "_absent"}, "no CUDA"),
    ],
)
def test_what_is_missing_is_named_and_only_stops_those_who_insist(gpu, run_script, setting, cause):
    script = f"""{PRELUDE}
        assert egs.Context().gpus == 0
        with pytest.raises(RuntimeError, match={cause!r}):
            egs.Context(gpus=1)
        egs.runtime.job._WORTH_A_GPU = 0
        assert np.isfinite(egs.loglik(model, sites, z))
    """
    run_script(script, **setting)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(gpus._SONAMES, "cublas", (99,))
    with pytest.raises(RuntimeError, match=r"libcublas.so.99 was not found.*\[cuda\]"):
        gpus._library("cublasDgemm_v2")


def test_a_gpu_that_disagrees_is_not_used(gpu, monkeypatch):
    numerics = gpus.start(None).numerics
    right = numerics.vecchia_slopes
    monkeypatch.setattr(numerics, "vecchia_slopes", lambda *given: (right(*given)[0] * 1.001,))
    monkeypatch.setattr(gpus, "_started", [])
    with pytest.warns(RuntimeWarning, match="its gradient is not the processor's"):
        assert isinstance(gpus.start(None), str)


@pytest.mark.slow
def test_the_real_module_loads_without_a_gpu(run_script):
    if egs.build_info()["cuda"] is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this build has no CUDA")
    script = f"""{PRELUDE}
        egs.fit(egs.Matern(), sites, np.sin(9 * z) + egs.simulate(model, sites, seed=0))
        assert "_cuda" not in open("/proc/self/maps").read()
        with pytest.raises(RuntimeError, match="no NVIDIA driver|finds no GPU"):
            egs.Context(gpus=1)
    """
    run_script(script, CUDA_VISIBLE_DEVICES="")


@pytest.mark.slow
def test_a_forked_child_uses_the_cores(gpu, run_script):
    run_script(f"""{PRELUDE}
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        context = egs.Context(1, gpus=1, runtime="openmp")
        predictor = egs.fit(model, sites, z).predictor()
        expected = predictor.predict([[0.5, 0.5]]).mean
        if (child := os.fork()) == 0:
            found = predictor.predict([[0.5, 0.5]]).mean
            factor = next(iter(predictor._kept[False][0]._fields[0]))._solver.factor
            is_right = np.allclose(found, expected) and type(factor) is egs._core.DenseFactor
            os._exit(0 if is_right and context.gpus == 0 else 1)
        assert os.waitpid(child, 0)[1] == 0
        assert predictor.predict([[0.5, 0.5]]).mean == expected
    """)


@on_the_twin
@pytest.mark.slow
def test_ctrl_c_ends_the_launches_and_the_next_call_works(gpu, run_script):
    run_script(f"""{PRELUDE}
        import threading
        many, method = egs.perturbed_grid(60_000, seed=0), egs.Vecchia(60, noise="joint")
        egs.Context(1, gpus=1)
        placed = egs.methods.conditioning.Blocks.on
        def interrupted(*given):
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            return placed(*given)
        egs.methods.conditioning.Blocks.on = interrupted
        free = egs.runtime.gpu.start(None).room()
        with pytest.raises(KeyboardInterrupt) as caught:
            egs.loglik(model, many, many[:, 0], method=method)
        assert any(entry.name == "build_factor" for entry in caught.traceback)
        del caught
        import gc; gc.collect()
        assert egs.runtime.gpu.start(None).room() == free
        assert np.isfinite(egs.loglik(model, sites, z))
    """)


@pytest.mark.slow
def test_each_rank_takes_its_own(gpu, mpirun, monkeypatch):
    monkeypatch.setenv("EGS_TWIN_DEVICES", "2")
    script = Path(__file__).with_name("ranks_results.py")
    assert mpirun(2, "-m", "mpi4py", script, "gpu", "2x1", timeout=500).stdout.count("agreed") == 2


def test_the_command_and_exageostatr_ask_alike(gpu, run, monkeypatch):
    used, dense = [], gpus.start(None).numerics.DenseFactor
    monkeypatch.setattr(
        gpus.start(None).numerics, "DenseFactor", lambda *a: used.append(1) or dense(*a)
    )
    fixed = "--set variance=2 --set range=0.12 --set smoothness=1.2 --set nugget=0.2"
    printed = run(f"fit soil.csv --value zinc {fixed} --gpus 0").out
    assert not used
    assert run(f"fit soil.csv --value zinc {fixed} --gpus 1").out == printed and used.pop()
    used.clear()
    compat.exageostat_init({"ngpus": 1})
    try:
        compat.simulate_data_exact(1, 0.1, 0.5, 0, 100)
    finally:
        compat.exageostat_finalize()
    assert used
