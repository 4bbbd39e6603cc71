"""The code in the README, the manual and the docstrings runs, and does what they say."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from pyexageostat.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
GIVEN = """
import pyexageostat as egs
sites, targets = egs.perturbed_grid(300, seed=0), [[0.5, 0.5]]
z = egs.simulate(egs.Matern(1, 0.1, 0.5, 0.1), sites, seed=0)
"""
PUBLIC = {name: getattr(egs, name) for name in egs.__all__}
PUBLIC |= {f"Fit.{name}": each for name, each in inspect.getmembers(egs.Fit, inspect.isfunction)}
DOCSTRINGS = {name: each.__doc__ or "" for name, each in PUBLIC.items()}


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def code_of(page, language="python"):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL))


def commands_of(page):
    return re.findall(r"^pyexageostat (.*)", code_of(page, "sh"), re.MULTILINE)


def run_code(page, before=""):
    exec(before + code_of(page), names := {"__name__": __name__})
    return names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_readme():
    found = run_code("README.md")
    lower, upper = found["prediction"].interval(0.95)
    assert found["fit"].converged
    error = found["fit"].standard_errors()["smoothness"]
    assert found["fit"].model.smoothness == pytest.approx(0.5, abs=3 * error)
    assert (upper - lower < 2).all()  # without data it would be 3.9
    assert set(commands_of("README.md")) <= set(commands_of("docs/tutorial.md"))


@pytest.mark.slow
def test_the_tutorial(capsys):
    printed = {}
    for command in commands_of("docs/tutorial.md"):
        assert main(shlex.split(command)) == 0
        printed[command] = capsys.readouterr()
    plain, better = (
        printed[f"validate {name}.npz --test held_out.csv"] for name in ("plain", "fit")
    )
    stated = re.findall(r"tationary \| (\d+) m \| (\d+) m", text_of("docs/tutorial.md"))
    found = [re.findall(r"(?:rmse|crps) +([\d.]+)", each.out) for each in (plain, better)]
    assert np.array(found, float) == pytest.approx(np.array(stated, float), abs=1.5)
    assert ["uneven" in each.err for each in (plain, better)] == [True, False]
    with xr.open_dataset("map.nc") as grid:
        land = grid["exceed_0"].sel(lon=[-125.8, -123.0], lat=[48.1, 49.8], method="nearest").values
    assert land.diagonal() == pytest.approx(
        [0, 1], abs=0.02
    )  # the Pacific, and the Coast Mountains

    by_command = egs.load("fit.npz").loglik
    names = run_code("docs/tutorial.md")
    assert names["again"].loglik == pytest.approx(by_command, abs=0.1)


def test_the_sample_keeps_its_two_sets_apart(capsys):
    assert (
        main(["sample", "--out", "a.csv"]) == main(["sample", "--held-out", "--out", "b.csv"]) == 0
    )
    both = pd.concat([pd.read_csv("a.csv"), pd.read_csv("b.csv")])
    assert len(both.drop_duplicates(["lon", "lat"])) == 2000
    assert main(["sample", "--out", "a.tif"]) == 1
    assert "is a table" in capsys.readouterr().err


@pytest.mark.slow
def test_fitting():
    fit = run_code("docs/fitting.md")["fit"]
    assert fit.coefficients[1] == pytest.approx(-0.006, abs=3 * fit.coefficient_errors[1])


@pytest.mark.slow
def test_methods():
    fit = run_code("docs/methods.md")["fit"]
    assert fit.model.smoothness == pytest.approx(0.8, abs=0.05)


@pytest.mark.slow
def test_models():
    found = run_code("docs/models.md")
    assert found["logged"].converged
    assert found["varying"].aic < found["plain"].aic - 100
    assert found["draws"].mean(1).var() == pytest.approx(found["variance_of_the_average"], rel=0.3)


@pytest.mark.slow
def test_classes_and_directions():
    names = run_code("docs/classes.md")
    assert names["choice"].scores.accuracy > 0.6
    assert egs.scores(names["found"], names["wind"][1::2]).mae < 15


@pytest.mark.slow
def test_choosing():
    assert (
        "gaussian"
        not in max(run_code("docs/choosing.md")["choice"].table, key=lambda row: row.weight).model
    )
    assert Path("report.html").stat().st_size


def test_gis():
    found = run_code("docs/gis.md")
    assert int(found["mapped"]["mean"].count()) == pytest.approx(np.pi * (450 / 40) ** 2, rel=0.03)
    assert found["filled"]["mean"].notnull().all()
    assert (found["filled"]["variance"] > 0).sum() == 50
    half = found["xy"][:, 0] < 180_500  # its 200 sites lie evenly over the first district
    assert found["average"].mean[0] == pytest.approx(found["values"][half].mean(), abs=0.05)


@pytest.mark.slow
def test_decisions():
    for command in commands_of("docs/decisions.md"):
        assert main(shlex.split(command)) == 0
    land, heights = pd.read_csv("land.csv"), pd.read_csv("heights.csv")["height"]
    shares = [np.mean(heights > limit) for limit in land["limit"]]
    assert_allclose(land["size_above"] / land["size"], shares, atol=0.035)  # 3 standard errors
    assert len(pd.read_csv("next.csv")) == 10
    found = run_code("docs/decisions.md")
    assert found["curve"]["size_above"].iloc[-1] < found["polluted"]["size_above"].sum() / 2
    assert_allclose(found["index"]["total"] / found["index"]["total"][0], [1, 2, 0.5], rtol=0.4)


def test_exageostatr():
    assert run_code("docs/exageostatr.md")["result"].nu == pytest.approx(0.5, abs=0.1)


def test_contexts():
    found = run_code("docs/running.md", GIVEN)
    assert found["fit"].loglik == pytest.approx(
        egs.fit(egs.Matern(), found["sites"], found["z"]).loglik
    )


@pytest.mark.engine("chameleon")
def test_engines():
    found = run_code("docs/engines.md", GIVEN)
    assert found["fit"].loglik == pytest.approx(
        egs.fit(egs.Matern(), found["sites"], found["z"]).loglik
    )


@pytest.mark.slow
def test_clusters(mpirun, tmp_path):
    done = mpirun(2, "-m", "mpi4py", "-c", GIVEN + code_of("docs/clusters.md"), cwd=tmp_path)
    assert done.stdout.count(str(egs.load("fit.npz"))) == 1


def test_the_new_response_of_the_architecture(rng):
    found = run_code("docs/architecture.md", GIVEN)
    sites, z, targets = found["sites"], found["z"], rng.uniform(size=(6, 2))
    y, model = 20 * np.sinh(z), found["Arcsinh"](egs.Matern(None, None, 0.5, 0.1), 20.0)
    egs.fit(model, sites, y).save("fit.npz")
    fit, jacobian = egs.load("fit.npz"), -np.log(y**2 + 400).sum() / 2
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model.latent, sites, z) + jacobian)
    mean, variance = oracle.predict(fit.model.latent, sites, z, targets)
    assert_allclose(fit.predict(targets).mean, 20 * np.sinh(mean) * np.exp(variance / 2))


def test_no_page_of_code_is_left_out():
    tested = set(re.findall(r'code(?:_of)?\("(.*?\.md)"', Path(__file__).read_text("utf-8")))
    assert {page for page in PAGES if code_of(page)} == {ROOT / page for page in tested}


@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in text])
def test_the_examples_in_docstrings(name):
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner()
    examples = parser.get_doctest(DOCSTRINGS[name], {"egs": egs, "np": np}, name, "", 0)
    assert runner.run(examples).failed == 0


def test_help_shows_signatures_that_can_be_read():
    for name, each in PUBLIC.items():
        if not (inspect.isclass(each) and issubclass(each, Exception)):
            for argument in inspect.signature(each).parameters.values():
                assert len(str(argument)) < 100, name


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: pyexageostat\.(\w+)$", text_of("docs/api.md"), re.MULTILINE)
    assert set(listed) == {*egs.__all__, "compat", "plot"}


def test_links_from_outside_the_manual_lead_somewhere():
    """`make docs` checks those within it."""
    for page in ROOT.glob("*.md"):
        for name, heading in re.findall(r"]\(([^)#]+)#?(.*?)\)", text_of(page)):
            assert (ROOT / name).exists(), f"{page.name}: {name}"
            assert not heading or f"# {heading}\n".replace("-", " ") in text_of(name).lower()
