"""What is special to Chameleon. The `runtime` and `engine` fixtures cover its results."""

from pathlib import Path

import pytest

import pyexageostat as egs
from pyexageostat import compat


def test_without_chameleon_a_request_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr("pyexageostat.runtime.chameleon.is_built", lambda: False)
    assert egs.build_info()["engines"] == ["native"]
    for request in ({"engine": "chameleon"}, {"gpus": 1}):
        with pytest.raises(RuntimeError, match=r"no Chameleon.*spack install"):
            egs.Context(**request)
    for request in ({"engine": "native", "gpus": 1}, {"engine": "chameleon", "runtime": "openmp"}):
        with pytest.raises(ValueError, match="need"):
            egs.Context(**request)


def test_gpus_need_cuda(chameleon, monkeypatch):
    monkeypatch.setattr("pyexageostat._chameleon.HAS_CUDA", False, raising=True)
    with pytest.raises(RuntimeError, match=r"without CUDA.*\+cuda"):
        compat.exageostat_init({"ngpus": 1})


@pytest.mark.parametrize("first", ["native", "chameleon"])
def test_engines_take_turns_on_one_starpu(chameleon, run_script, first):
    run_script(f"""
        sites, model = egs.perturbed_grid(500, seed=0), egs.Matern(1, 0.1, 0.5)
        fields = []
        for engine in [{first!r}, "chameleon", "native", "chameleon"]:
            with egs.Context(1, engine=engine) as context:
                assert (context.engine, context.runtime, context.cores) == (engine, "starpu", 1)
                with egs.Context(engine={first!r}):
                    fields.append(egs.simulate(model, sites, seed=0))
                fields.append(egs.simulate(model, sites, seed=0))
        assert np.ptp(fields, axis=0).max() < 1e-11
        egs.Context(engine="chameleon")  # left open at exit
        try:
            os.kill(os.getpid(), signal.SIGINT), time.sleep(5)
        except KeyboardInterrupt:
            pass
        else:
            raise AssertionError("StarPU took the signal")
    """)


def test_exact_really_runs_on_chameleon(chameleon, field):
    with egs.Context(engine="chameleon"):
        fit = egs.fit(egs.Matern(2, 0.1, 1, 0.2), *field, method=egs.Exact(300))
    assert fit.bytes == 8 * 300**2  # ours would hold a triangle


def test_two_ranks(chameleon, mpirun):
    if not pytest.importorskip("pyexageostat._chameleon").HAS_MPI:
        pytest.skip("this Chameleon was built without MPI")
    script = Path(__file__).with_name("ranks_results.py")
    done = mpirun(2, "-m", "mpi4py", script, "chameleon", "2x1", "1x2", timeout=400)
    assert done.stdout.count("agreed") == 2
    source = """if True:
        import pyexageostat as egs, pytest
        from mpi4py import MPI
        with pytest.raises(RuntimeError, match="every rank"):
            egs.Context(engine="chameleon")
        sites, found = egs.perturbed_grid(400, seed=0), []
        for engine in ("chameleon", "native") * 2:
            with egs.Context(engine=engine, comm=MPI.COMM_WORLD):
                with pytest.raises(egs.NotPositiveDefiniteError):
                    egs.simulate(egs.Matern(1, 50, 9), sites, method=egs.Exact(30))
                for method in (egs.Exact(30), egs.TLR(1e-11, 64)):
                    found.append(egs.simulate(egs.Matern(1, 1, 1), sites, seed=0, method=method)[0])
        assert found == pytest.approx(found[:2] * 4)
    """
    mpirun(2, "-m", "mpi4py", "-c", source)
