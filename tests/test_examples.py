"""The examples run, and do what they say."""

import re
import runpy
from pathlib import Path

import pytest

import oracle
import pyexageostat as egs

ROOT = Path(__file__).resolve().parents[1]


def run_example(name, folder, capsys):
    picture = folder / "picture.png"
    runpy.run_path(str(ROOT / "examples" / name))["main"](str(picture))
    assert picture.read_bytes().startswith(b"\x89PNG")
    return capsys.readouterr().out


def number_after(label, printed):
    return float(re.search(re.escape(label) + r"\s*(-?[\d.]+)", printed)[1])


@pytest.mark.slow
def test_the_demo(tmp_path, capsys):
    printed = run_example("topography.py", tmp_path, capsys)
    error, spread = re.search(r"(\d+) m \(spread: (\d+) m", printed).groups()
    assert int(error) < int(spread) / 2
    assert 90 < float(re.search(r"intervals: ([\d.]+)%", printed)[1]) < 98
    quarters = re.findall(r"([\d.]+)%", re.search(r"highest: (.*)", printed)[1])
    assert [91 <= float(each) <= 98 for each in quarters] == [True] * 4
    assert float(re.search(r"CRPS: ([\d.]+)", printed)[1]) <= 65


@pytest.mark.slow
def test_cokriging_beats_kriging(tmp_path, capsys):
    printed = run_example("cokriging.py", tmp_path, capsys)
    assert number_after("Cokriging: RMSE", printed) < 0.6 * number_after("Kriging: RMSE", printed)
    assert number_after("correlation[0,1]", printed) == pytest.approx(0.9, abs=0.06)


@pytest.mark.slow
def test_kriging_fills_gaps_better_than_the_trend(tmp_path, capsys):
    printed = run_example("gap_filling.py", tmp_path, capsys)
    errors = [number_after(f"{name} in the gaps:", printed) for name in ("kriging", "the trend")]
    assert errors[0] < 0.7 * errors[1]
    assert ": converged" in printed


@pytest.mark.slow
def test_a_wrong_smoothness_costs_more_than_few_neighbors(tmp_path, capsys):
    printed = run_example("kriging_efficiency.py", tmp_path, capsys)
    by_model, by_method = map(float, re.findall(r"mloe=([\d.e-]+)", printed))
    sites, targets = egs.perturbed_grid(900, seed=0), egs.perturbed_grid(100, seed=1)
    expected = oracle.mloe_mmom(egs.Matern(1, 0.1, 1.0), egs.Matern(1, 0.1, 0.6), sites, targets)
    assert by_model == pytest.approx(expected[0], rel=1e-6)
    assert 0 < by_method < by_model / 100


@pytest.mark.slow
def test_the_skewed_fields_shape_is_found(tmp_path, capsys):
    with pytest.warns(egs.ConvergenceWarning, match="lie far from"):  # of the Gaussian fit
        gaussian, tukey = run_example("skewed_field.py", tmp_path, capsys).split("TukeyGH")
    assert number_after("AIC", tukey) < number_after("AIC", gaussian) - 1000
    assert [number_after(f" {name} ", tukey) for name in "gh"] == pytest.approx([0.5, 0.2], abs=0.1)


@pytest.mark.slow
def test_the_stations_field_is_found(tmp_path, capsys):
    printed = run_example("station_outage.py", tmp_path, capsys)
    true = {"variance": 1, "range": 0.15, "smoothness": 1, "time_range": 12, "time_smoothness": 0.8}
    assert {name: number_after(f" {name} ", printed) for name in true} == pytest.approx(
        true, rel=0.2
    )


def test_no_example_is_left_out():
    tested = re.findall(r'run_example\("(.*?)"', Path(__file__).read_text("utf-8"))
    assert set(tested) == {path.name for path in ROOT.glob("examples/*.py")}
