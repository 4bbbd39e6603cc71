import json
import subprocess
import sys
import textwrap
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyexageostat as egs
from cases import case
from pyexageostat.compat import cpp
from pyexageostat.fitting.checkpoint import _stored_name
from pyexageostat.fitting.strategy import choose_strategy
from pyexageostat.runtime.job import computing

MODEL = egs.Matern(nugget=None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["matern", "bivariate", "space-time", "g-and-h"])
@pytest.mark.parametrize("method", [egs.Exact(), egs.TLR(1e-3, 45), egs.DST(2, 40), egs.Vecchia(9)])
def test_a_stopped_fit_resumes_and_repeats_nothing(tmp_path, name, method):
    data = case(name)
    problem, path = (data.free, data.sites, data.values), tmp_path / "fit.json"
    whole = egs.fit(*problem, method=method)
    with pytest.warns(egs.ConvergenceWarning):
        egs.fit(*problem, method=method, checkpoint=path, max_evaluations=1)
    resumed, again = (egs.fit(*problem, method=method, checkpoint=path) for _ in range(2))
    assert (resumed.evaluations, again.evaluations) == (whole.evaluations - 1, 0)
    assert str(again).replace(" ", "").replace(
        "factorisations0", f"factorisations{resumed.evaluations}"
    ) == str(resumed).replace(" ", "")
    assert resumed.loglik == pytest.approx(whole.loglik, abs=1e-6)
    assert_allclose(resumed.coefficients, whole.coefficients, rtol=1e-5)
    assert_array_equal(again.ranks, whole.ranks)


@pytest.mark.slow
@pytest.mark.linux
def test_a_fit_killed_while_it_writes(tmp_path, field):
    np.savez(tmp_path / "data.npz", *field)
    script = """
        import os, numpy as np, pyexageostat as egs
        drafts = []
        def die_halfway(descriptor):
            drafts.append(os.readlink(f"/proc/self/fd/{descriptor}"))
            if len(drafts) == 4:
                os.truncate(drafts[-1], 1000)
                os.kill(os.getpid(), 9)
        os.fsync = die_halfway
        egs.fitting.checkpoint._SECONDS_BETWEEN_WRITES = 1e9
        egs.fit(egs.Matern(nugget=None), *np.load("data.npz").values(), checkpoint="fit.json")
    """
    assert subprocess.call([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path) == -9
    whole, resumed = (
        egs.fit(MODEL, *field),
        egs.fit(MODEL, *field, checkpoint=tmp_path / "fit.json"),
    )
    assert (resumed.model, resumed.evaluations) == (whole.model, whole.evaluations - 3)


def test_the_file_of_format_1(tmp_path):
    k, path = np.arange(60.0), tmp_path / "fit.json"
    sites, z = np.column_stack([k % 8, k // 8]), (k % 8 - 3) ** 2 / 4 + k // 8 + k * k * 7 % 11 / 4
    path.write_bytes((Path(__file__).with_name("formats") / "checkpoint-1.json").read_bytes())
    before = json.loads(path.read_text())["evaluations"]
    fit = egs.fit(egs.Matern(smoothness=0.5), sites, z, checkpoint=path)
    stored = [record["loglik"] for key, record in before.items() if key.startswith("factorisation")]
    assert fit.loglik == pytest.approx(max(stored), abs=1e-3)
    assert before.items() <= json.loads(path.read_text())["evaluations"].items()


def test_a_search_that_strays_goes_on_from_the_files_best(tmp_path, monkeypatch):
    data, path = case("space-time"), tmp_path / "fit.json"
    resume = partial(egs.fit, data.free, data.sites, data.values, checkpoint=path)
    whole = resume()
    content = json.loads(path.read_text())
    content["evaluations"] = {
        key: record for key, record in content["evaluations"].items() if "warm start" not in key
    }
    path.write_text(json.dumps(content))
    monkeypatch.setattr("pyexageostat.fitting.warm_start._ROUGHLY", 1.0)
    resumed = resume()
    assert 0 < resumed.evaluations <= len(whole.estimated) + 1 < whole.evaluations
    assert resumed.loglik == pytest.approx(whole.loglik, abs=1e-3)


def test_another_problems_file_is_refused_and_left_alone(tmp_path, field):
    (sites, z), path = field, tmp_path / "fit.json"
    egs.fit(MODEL, sites, z, checkpoint=path)
    good = path.read_text()
    problem = {"model": MODEL, "locations": sites, "values": z, "checkpoint": path}
    for content, change, cause in (
        (good, {"values": z + 1e-9}, "other data"),
        (good, {"locations": sites[::-1]}, "other data"),
        (good, {"model": egs.Matern()}, "another model"),
        (good, {"method": egs.Vecchia()}, "another model"),
        (good, {"trend": "zero"}, "another model"),
        (good, {"reml": True}, "another model"),
        (good, {"covariates": sites}, "another model"),
        (good[:500], {}, "damaged"),
        ("x,y\n1,2\n", {}, "not a checkpoint"),
        (json.dumps(json.loads(good) | {"version": 2}), {}, "newer"),
    ):
        path.write_text(content)
        with pytest.raises(ValueError, match=cause):
            egs.fit(**problem | change)
        assert path.read_text() == content
    with pytest.raises(FileNotFoundError, match="no folder"):
        egs.fit(MODEL, sites, z, checkpoint=tmp_path / "absent" / "fit.json")


def test_the_recovery_file_of_exageostatcpp_is_a_checkpoint(tmp_path):
    data = cpp.simulate_data("ugsm-s", (1, 0.1, 0.5), "eg", 100, recovery_file=tmp_path / "log")
    cpp.model_data("exact", "ugsm-s", "eg", [0.01] * 3, [5] * 3, data=data)
    assert json.loads((tmp_path / "log").read_text())["evaluations"]


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (MODEL, ["_Steady(neighbors=30", "_Steady(neighbors=60", "_Unjittered(neighbors=120"]),
        (egs.SpaceTimeMatern(), ["_AcrossTimes(neighbors=100"]),
    ],
)
def test_the_guides_of_a_large_fit_keep_their_released_names(rng, model, names):
    rows = model.rows_at(model.parse_locations("sites", rng.uniform(size=(7200, 3))))
    with computing("test") as job:
        guides = choose_strategy(job, egs.Exact(), model, rows).guides
    expected = [f"{name}, order='spatial', noise='auto')" for name in names]
    assert [_stored_name(guide) for guide in guides] == expected
