import ctypes
import io
import os
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from threadpoolctl import threadpool_info

import pyexageostat as egs
from conftest import within_context
from pyexageostat.runtime import blas_threads, launcher, progress, resources
from pyexageostat.runtime.process import process

MODEL = egs.Matern(1, 0.1, 0.5)
WORK = """
sites = egs.perturbed_grid(500, seed=0)
def work():
    return egs.loglik(egs.Matern(1, 0.1, 0.5), sites, sites[:, 0], method=egs.Exact(64))
"""


runtime = pytest.fixture(within_context, name="runtime", params=["starpu", "openmp"])


def script(source):
    return WORK + textwrap.dedent(source)


def test_contexts_restart_and_nest(runtime, field):
    expected, outer = egs.loglik(MODEL, *field), process.contexts[-1]
    for cores in (1, 3, 2):
        with egs.Context(cores, runtime=runtime) as context:
            assert (context.runtime, context.cores, context.engine) == (runtime, cores, "native")
            assert egs.loglik(MODEL, *field) == pytest.approx(expected, rel=1e-12)
            assert list(process._running) == [context]
        context.close()
        assert egs.loglik(MODEL, *field) == expected
        assert list(process._running) == [outer]
    with pytest.raises(RuntimeError, match="closed"), context:
        pass


def test_starpu_is_the_default_up_to_its_worker_cap(starpu):
    cap = egs.build_info()["starpu_worker_cap"]
    with egs.Context(1) as context:
        assert context.runtime == "starpu"
    with egs.Context(cap + 1) as context:
        assert (context.runtime, context.cores) == ("openmp", cap + 1)
    with pytest.warns(RuntimeWarning, match=f"at most {cap} workers"):
        context = egs.Context(cap + 1, runtime="starpu")
    with context:
        assert (context.runtime, context.cores) == ("starpu", cap)


@pytest.mark.linux
def test_the_process_is_left_as_it_was(runtime, field):
    before = dict(os.environ), os.sched_getaffinity(0), threadpool_info()
    with egs.Context(runtime=runtime):
        egs.loglik(MODEL, *field)
    assert (dict(os.environ), os.sched_getaffinity(0), threadpool_info()) == before


def test_calls_from_several_threads(runtime, field):
    models = [egs.Matern(1, 0.02 * k, 0.5) for k in range(1, 13)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda model: egs.loglik(model, *field), models))
    assert found == [egs.loglik(model, *field) for model in models]


@pytest.mark.slow
@pytest.mark.linux
def test_idle_workers_sleep_and_keep_the_affinity_mask(runtime, run_script):
    source = f"""
        core = max(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {{core}})
        before = set(os.listdir("/proc/self/task"))
        context = egs.Context(runtime={runtime!r})
        work()
        threads = set(os.listdir("/proc/self/task")) - before
        assert context.cores == 1 and threads
        assert all(os.sched_getaffinity(int(thread)) == {{core}} for thread in threads)
        time.sleep(0.3)
        for thread in threads:
            print(open(f"/proc/self/task/{{thread}}/stat").read().rsplit(")")[-1].split()[0])
    """
    assert set(run_script(script(source)).split()) == {"S"}


@pytest.mark.slow
def test_a_cache_directory_that_cannot_be_made(starpu, run_script, tmp_path):
    (tmp_path / "file").touch()
    home = str(tmp_path / "file" / "home")
    source = script("print(egs.Context().runtime, work() < 0)")
    assert run_script(source, HOME=home, XDG_CACHE_HOME=home) == "starpu True\n"


@pytest.mark.slow
@pytest.mark.linux
def test_a_forked_child_computes(runtime, run_script):
    source = f"""
        import multiprocessing, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        def child(_):
            with egs.Context(2):
                return work()
        with egs.Context(2, runtime={runtime!r}):
            expected = work()
            with multiprocessing.get_context("fork").Pool(2) as pool:
                print(pool.map(child, range(3)) == [expected] * 3, work() == expected)
    """
    assert run_script(script(source)) == "True True\n"


@pytest.mark.slow
@pytest.mark.linux
@pytest.mark.parametrize("asked", [None, "openmp"])
def test_a_child_that_is_forked_behind_pythons_back_computes(asked, run_script):
    source = f"""
        import ctypes
        egs.Context(2, runtime={asked!r})
        expected = work()
        if ctypes.PyDLL(None).fork() == 0:
            signal.alarm(60)
            os._exit(int(work() != expected))
        print(os.wait()[1])
    """
    assert run_script(script(source)) == "0\n"


@pytest.mark.slow
def test_a_forked_child_that_insists_on_starpu_is_told_to_spawn(starpu, run_script):
    source = """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        with egs.Context(runtime="starpu"):
            if os.fork() == 0:
                try:
                    work()
                except RuntimeError as error:
                    print(error)
            else:
                os.wait()
    """
    assert "'spawn'" in run_script(script(source))


@pytest.mark.slow
@pytest.mark.linux
def test_ctrl_c_abandons_a_factorisation(runtime, run_script):
    source = f"""
        import signal
        from pyexageostat.runtime.progress import Progress
        shares = []
        def press_ctrl_c(_, share):
            shares.append(share)
            if len(shares) == 1:
                __import__("threading").Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
        egs.Context(runtime={runtime!r}).close()
        egs.Context(2, runtime={runtime!r})
        expected = work()
        Progress.tasks_done = press_ctrl_c
        try:
            egs.simulate(egs.Matern(1, 0.1, 0.5), egs.perturbed_grid(20000, seed=0))
        except KeyboardInterrupt:
            print(max(shares) < 0.5, work() == expected)
    """
    assert run_script(script(source)) == "True True\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "option", "is_shown"),
    [
        (Terminal, None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
    ],
)
def test_progress_is_shown_only_to_someone_watching(monkeypatch, field, stream, option, is_shown):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    egs.fit(MODEL, *field, progress=option)
    assert ("fit: factorisation 1" in sys.stderr.getvalue()) == is_shown


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}], ids=str)
@pytest.mark.parametrize("kind", egs.build_info()["runtimes"])
@pytest.mark.linux
def test_openmps_binding_leaves_every_core_in_use(run_script, kind, setting):
    printed = run_script(
        f"""
        before = set(os.listdir("/proc/self/task"))
        with egs.Context(runtime={kind!r}, cores=min(4, egs.runtime.resources.available_cores())):
            egs.simulate(egs.Matern(1, 0.1, 1), egs.perturbed_grid(900, 0), seed=0)
            new = set(os.listdir("/proc/self/task")) - before
            print(len(set().union(*(os.sched_getaffinity(int(each)) for each in new))))
        """,
        **setting,
    )
    assert int(printed) >= min(4, resources.available_cores())


@pytest.mark.slow
def test_a_call_from_a_second_thread_limits_blas_too(run_script):
    printed = run_script(
        """
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info, threadpool_limits
        from pyexageostat.runtime.job import computing

        def counts():
            return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

        def within():
            with computing("work"):
                return counts()

        threadpool_limits(2, "blas")
        print(within(), ThreadPoolExecutor(1).submit(within).result(), counts())
        """
    )
    assert printed == "{1} {1} {2}\n"


def test_memory_high_is_a_limit(tmp_path, monkeypatch):
    for name, text in {"max": "max", "high": "50000000", "current": "10000000"}.items():
        (tmp_path / f"memory.{name}").write_text(text)
    monkeypatch.setattr(resources, "_control_groups", lambda controller: [tmp_path])
    assert (resources.installed_memory(), resources.available_memory()) == (50_000_000, 40_000_000)


@pytest.mark.slow
def test_lone_ranks_are_refused(mpi, run_script):
    printed = run_script(
        """
        from mpi4py import MPI
        os.environ["SLURM_STEP_NUM_TASKS"] = "16"
        egs.Context(comm=MPI.COMM_SELF).close()
        try:
            egs.Context(comm=MPI.COMM_WORLD)
        except RuntimeError as error:
            print(error)
        """
    )
    assert "started 16 processes, but MPI sees only this one" in printed


@pytest.mark.linux
@pytest.mark.parametrize(
    ("terminal", "more", "ranks"),
    [
        ("/dev/pts/3", {}, 1),
        ("/dev/pts/3", {"PMI_SIZE": "8"}, 1),  # where srun's default is --mpi=pmi2
        ("/dev/pts/3", {"OMPI_COMM_WORLD_SIZE": "3"}, 3),
        ("/dev/pts/3", {"PMI_SIZE": "3", "MPI_LOCALNRANKS": "3"}, 3),  # MPICH's mpirun
        (None, {}, 8),  # an srun that was typed in the shell
    ],
)
def test_slurms_interactive_shell_is_one_process(monkeypatch, terminal, more, ranks):
    shell = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PTY_PORT": "4012", "SLURM_TASK_PID": os.getpid()}
    for name, value in (shell | more).items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr("psutil.Process.terminal", lambda _: terminal)
    assert launcher.launched_ranks() == ranks


@pytest.mark.parametrize("memory", [{"NODE": "3000"}, {"CPU": "3000"}], ids=str)
def test_slurms_allocation_is_a_limit(monkeypatch, memory):
    for kind, mebibytes in memory.items():
        monkeypatch.setenv(f"SLURM_MEM_PER_{kind}", mebibytes)
    assert resources.installed_memory() != 3000 << 20  # as in salloc's shell on a login node
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert resources.available_cores() == 1
    assert resources.available_memory() < resources.installed_memory() == 3000 << 20


def test_every_task_sets_its_threads_blas_count(runtime, field):
    calls = []
    setter = ctypes.CFUNCTYPE(None, ctypes.c_int)(
        lambda count: calls.append((count, threading.get_ident()))
    )
    address = ctypes.cast(setter, ctypes.c_void_p).value
    with mock.patch.object(blas_threads, "_setters_for_each_thread", return_value=[address]):
        egs.loglik(egs.Matern(1, 0.1, 1), *field)
    counts, threads = map(set, zip(*calls, strict=True))
    assert counts == {1}
    assert threading.get_ident() not in threads


@pytest.mark.slow
def test_a_short_call_at_a_terminal_leaves_multiprocessing_free(run_script):
    source = """
        import multiprocessing, sys
        from pyexageostat.runtime import progress
        progress._is_watched, progress._QUIET_SECONDS = lambda: True, 1e9
        work()
        print(multiprocessing.get_start_method(allow_none=True))
    """
    assert run_script(script(source)) == "None\n"
