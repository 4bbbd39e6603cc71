"""What differs between Linux, macOS and Windows. The wheels' workflow runs this on each."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyexageostat as egs
from pyexageostat import atomic, system
from pyexageostat.files import paths
from pyexageostat.runtime import resources

pytestmark = pytest.mark.system
ROOT = Path(__file__).resolve().parents[1]


def test_only_one_file_of_each_language_knows_the_system():
    cpp = [p for p in ROOT.glob("cpp/**/*.?pp") if p.parent.name != "lending"]  # engines need Linux
    knows = r"unistd\.h|dlfcn\.h|<sys/|windows\.h|_WIN32"
    assert [p.name for p in cpp if re.search(knows, p.read_text("utf-8"))] == ["system.cpp"]
    knows = r"import resource\b|sysconf|register_at_fork|SIGHUP|sys\.platform|os\.name"
    python = ROOT.glob("python/**/*.py")
    assert [p.name for p in python if re.search(knows, p.read_text("utf-8"))] == ["system.py"]


def test_memory_and_cores_are_known(field):
    assert 1e8 < resources.available_memory() <= resources.installed_memory() < 1e15
    with egs.Context(2, runtime="openmp") as context:
        assert context.cores == 2
    with pytest.raises(MemoryError, match="needs"):
        egs.simulate(egs.Matern(1, 0.1, 0.5), egs.perturbed_grid(10**6, 0), method=egs.Exact())


def test_a_build_without_openmp_says_so(monkeypatch):
    start = egs._core.start_openmp
    monkeypatch.setattr(egs._core, "HAS_OPENMP", False)
    monkeypatch.setattr(egs._core, "start_openmp", lambda cores: start(1))
    with pytest.warns(RuntimeWarning, match="uses one core of 2"):
        egs.Context(2, runtime="openmp").close()


def test_ctrl_c_stops_a_factorisation_and_threads_end_cleanly(run_script):
    source = """
        from pyexageostat.runtime.progress import Progress
        shares, model = [], egs.Matern(1, 0.1, 0.7)
        def press_ctrl_c(_, share):
            shares.append(share)
            __import__("threading").Timer(0, signal.raise_signal, [signal.SIGINT]).start()
            Progress.tasks_done = lambda _, share: shares.append(share)
        Progress.tasks_done = press_ctrl_c
        try:
            egs.simulate(model, egs.perturbed_grid(20000, seed=0))
        except KeyboardInterrupt:
            print(max(shares) < 0.5)
        sites = egs.perturbed_grid(400, seed=0)
        for cores in range(1, 9):
            with egs.Context(cores, runtime="openmp"):
                egs.predict(model, sites, sites[:, 0], sites / 2, method=egs.Vecchia())
    """
    assert run_script(source) == "True\n"


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that another program reads. Elsewhere than on Windows, its refusal is imitated."""
    (path := tmp_path / "map.csv").write_text("old")
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == path.name and not reader.closed:
            raise PermissionError
        replace(source, target)

    if not system.IS_WINDOWS:
        monkeypatch.setattr(atomic, "IS_WINDOWS", True)
        monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(atomic, "_WAITS", (0.01,))
    with path.open() as reader:
        yield path, reader


def test_a_file_that_is_open_loses_nothing(held_open):
    path, reader = held_open
    with pytest.raises(PermissionError, match="open in another program"):
        atomic.check_writable(path)
    with pytest.raises(PermissionError, match="new file is") as said, atomic.replacing(path) as new:
        new.write_text("new")
    [aside] = set(path.parent.iterdir()) - {path}
    assert (path.read_text(), aside.read_text(), aside.suffix) == ("old", "new", ".csv")
    assert aside.name in str(said.value)
    reader.close()
    with atomic.replacing(atomic.check_writable(path)) as draft:
        draft.write_text("newer")
    assert path.read_text() == "newer"


def test_odd_names_serve_where_no_link_can_be_made(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("a privilege is not held")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    (folder := tmp_path / "{survey}").mkdir()
    for ending in ("shp", "dbf"):
        (folder / f"soil.{ending}").write_text(ending)
    with paths.plainly_named(folder / "soil.shp", paths.FOR_PYOGRIO) as plain:
        assert "{" not in str(plain)
        assert plain.with_suffix(".dbf").read_text() == "dbf"
    for letter in "ab":
        way = paths.plainly_named(folder / "map.gpkg", paths.FOR_PYOGRIO, is_written=True)
        with way as plain, plain.open("a") as file:
            file.write(letter)
    assert (folder / "map.gpkg").read_text() == "ab"


def test_names_and_lines_survive_a_pipe(tmp_path, field):
    (folder := tmp_path / "данные 亜鉛").mkdir()
    table = pd.DataFrame(field[0], columns=["東", "北"]).assign(цинк=field[1])
    table.to_csv(folder / "почва.csv", index=False)

    def run(*words):
        command = [sys.executable, "-m", "pyexageostat", *words]
        done = subprocess.run(command, cwd=folder, capture_output=True)
        assert done.returncode == 0, done.stderr.decode("utf-8")
        return done.stdout

    run("fit", "почва.csv", "--value", "цинк", "--coords", "東,北", "--out", "модель.npz")
    printed = run("predict", "модель.npz", "--grid", "3x2").decode("utf-8").splitlines()
    assert (printed[0][:8], len(printed)) == ("東,北,mean", 7)
    run("predict", "модель.npz", "--grid", "3x2", "--out", "карта.nc")
    run("fit", "карта.nc", "--value", "mean", "--out", "again.npz")
    found = egs.load(folder / "again.npz").data.values.numbers[:, 0]
    assert np.allclose(np.sort(found), sorted(float(row.split(",")[2]) for row in printed[1:]))
