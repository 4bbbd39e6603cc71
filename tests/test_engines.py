"""What all the engines share. The `runtime` and `engine` fixtures cover most of their results."""

from pathlib import Path

import pytest

import pyexageostat as egs
from helpers import on_engine
from pyexageostat import compat
from pyexageostat.runtime.engines import ENGINES

every_library = pytest.mark.parametrize(
    "name", [on_engine(name) for name in ("chameleon", "hicma", "exageostat")]
)


@every_library
def test_without_its_library_a_request_says_how_to_get_it(monkeypatch, run, name):
    monkeypatch.setattr("pyexageostat.runtime.libraries.Library.is_built", lambda self: False)
    assert egs.build_info()["engines"] == ["native"]
    advice = rf"(?i)no {name} engine.*PKG_CONFIG_PATH.*EGS_{name}=ON"
    for start in (
        lambda: egs.Context(engine=name),
        lambda: compat.exageostat_init({"engine": name}),
        lambda: compat.exageostat_initR(1, 0, 320, engine=name),
        lambda: compat.cpp.Hardware(engine=name),
    ):
        with pytest.raises(RuntimeError, match=advice):
            start()
    assert "PKG_CONFIG_PATH" in run(f"fit soil.csv --value zinc --engine {name}", status=1).err
    with pytest.raises(ValueError, match="needs StarPU"):
        egs.Context(engine=name, runtime="openmp")


def test_gpus_need_an_engine_that_has_them(monkeypatch):
    monkeypatch.setattr("pyexageostat.runtime.libraries.Library.is_built", lambda self: False)
    with pytest.raises(RuntimeError, match=r"no Chameleon.*spack install.*\+chameleon \+cuda"):
        egs.Context(gpus=2)
    for name in ("native", "hicma"):
        with pytest.raises(ValueError, match="needs engine='chameleon'"):
            egs.Context(engine=name, gpus=2)


@pytest.mark.engine("chameleon")
def test_gpus_need_cuda(monkeypatch):
    monkeypatch.setattr(ENGINES["chameleon"].calls, "HAS_CUDA", False)
    with pytest.raises(RuntimeError, match=r"without CUDA.*\+cuda"):
        egs.Context(gpus=2)
    with pytest.warns(RuntimeWarning, match="the cores are used: this Chameleon"):
        compat.exageostat_init({"ngpus": 2})
    compat.exageostat_finalize()


@every_library
def test_engines_take_turns_in_silence_and_survive_a_singular_matrix(run_script, name):
    printed = run_script(f"""
        import pytest
        sites, model = egs.perturbed_grid(500, seed=0), egs.Matern(1, 0.1, 0.5)
        methods, found = [egs.Exact(64), egs.TLR(1e-11, 64), egs.DST(2, 64)], []
        for other in egs.build_info()["engines"][::-1]:
            with egs.Context(1, engine={name!r}) as context:
                assert (context.engine, context.runtime, context.cores) == ({name!r}, "starpu", 1)
                with egs.Context(engine=other):
                    found.append([egs.simulate(model, sites, seed=0, method=m) for m in methods])
                for method in methods:
                    with pytest.raises(egs.NotPositiveDefiniteError):
                        egs.simulate(egs.Matern(1, 50, 9), sites, method=method)
                    with pytest.raises(egs.NotPositiveDefiniteError):
                        egs.loglik(egs.Matern(1, 50, 9), sites, sites[:, 0], method=method)
                found.append([egs.simulate(model, sites, seed=0, method=m) for m in methods])
        assert np.ptp(found, axis=0).max() < 1e-8
        egs.Context(engine={name!r})  # left open at exit
        try:
            os.kill(os.getpid(), signal.SIGINT), time.sleep(5)
        except KeyboardInterrupt:
            print("the end")
    """)
    assert printed == "the end\n"


@pytest.mark.engine("chameleon")
def test_exact_really_runs_on_chameleon(field):
    with egs.Context(engine="chameleon"):
        fit = egs.fit(egs.Matern(2, 0.1, 1, 0.2), *field, method=egs.Exact(300))
    assert fit.bytes == 8 * 300**2  # ours would hold a triangle


@every_library
def test_two_ranks(mpirun, name):
    if not ENGINES[name].calls.HAS_MPI:
        pytest.skip(f"this {name} was built without MPI")
    script = Path(__file__).with_name("ranks_results.py")
    done = mpirun(2, "-m", "mpi4py", script, name, "2x1", "1x2", timeout=400)
    assert done.stdout.replace("agreed", "", 2).strip() == done.stderr == ""
    assert done.stdout.count("agreed") == 2
    source = f"""if True:
        import pyexageostat as egs, pytest
        from mpi4py import MPI
        with pytest.raises(RuntimeError, match="every rank"):
            egs.Context(engine={name!r})
        sites, found = egs.perturbed_grid(400, seed=0), []
        for engine in ({name!r}, "native") * 2:
            with egs.Context(engine=engine, comm=MPI.COMM_WORLD):
                for method in (egs.Exact(30), egs.TLR(1e-11, 64)):
                    with pytest.raises(egs.NotPositiveDefiniteError):
                        egs.loglik(egs.Matern(1, 3, 5), sites, sites[:, 0], method=method)
                    found.append(egs.simulate(egs.Matern(1, 1, 1), sites, seed=0, method=method)[0])
        assert found == pytest.approx(found[:2] * 4)
    """
    mpirun(2, "-m", "mpi4py", "-c", source)
