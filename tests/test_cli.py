import json
import os
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from cases import case
from conftest import DATA
from helpers import exhaustive
from pyexageostat.cli.main import main

FIT = "fit soil.csv --coords x,y --value zinc"


@pytest.mark.slow
def test_from_a_file_to_a_map(run, field):
    printed, expected = run(f"{FIT} --out fit.npz --json"), egs.fit(egs.Matern(nugget=None), *field)
    found = json.loads(printed.out)
    assert (found["n"], found["converged"]) == (300, True)
    assert found["loglik"] == pytest.approx(expected.loglik)
    assert found["parameters"] == pytest.approx(expected.model.known_parameters(), rel=1e-5)
    assert "method: Exact" in printed.err
    assert json.loads(run("info fit.npz --json").out) == found

    run("predict fit.npz --grid 7x5 --out map.nc --plot map.png")
    grid = xr.load_dataset("map.nc")
    assert grid["mean"].shape == (5, 7)
    corner = expected.predict([[field[0][:, 0].max(), field[0][:, 1].min()]])
    assert_allclose(
        [grid["mean"][0, -1], grid["variance"][0, -1]], [*corner.mean, *corner.variance], rtol=1e-5
    )
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")

    scores = json.loads(run("validate fit.npz --json --plot checks.png").out)
    assert scores["rmse"] == pytest.approx(
        egs.scores(expected.leave_one_out(), field[1]).rmse, rel=1e-5
    )
    assert "coverage" in run("validate fit.npz --folds 3 --block-size 0.3 --refit").out
    assert json.loads(run("validate fit.npz --test soil.csv --json").out)["rmse"] < scores["rmse"]
    assert len(run("simulate fit.npz --grid 3x2 --size 2").out.splitlines()) == 7
    assert "runtimes" in run("info").out
    assert run("info soil.csv").out == "columns: x, y, zinc, height\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("matern", "--set smoothness=0.9 --method tlr --tile-size 64"),
        ("bivariate", "--set smoothness=free,1.2 --set nugget=2e3,1e-3 --method exact"),
        (
            "space-time",
            "--set smoothness=0.7 --set time_smoothness=0.6 --set interaction=0.5 "
            "--set nugget=0.05 --method dst",
        ),
        ("powered exponential", "--model powered-exponential --set nugget=0.02 --neighbors 179"),
        ("g-and-h", "--tukey --set smoothness=0.7 --set nugget=0.1"),
    ],
)
def test_models_and_methods(run, name, options):
    data = case(name)
    table = pd.DataFrame(np.column_stack([data.sites, data.values]))
    names = ["x", "y", "time"][: data.sites.shape[1]]
    table.set_axis([*names, "a", "b"][: table.shape[1]], axis=1).to_csv("data.csv", index=False)
    columns = f"--coords {','.join(names)} --value {'a,b' if data.true.is_multivariate else 'a'}"
    found = json.loads(run(f"fit data.csv {columns} {options} --json --out fit.npz").out)
    assert found["loglik"] == pytest.approx(
        egs.fit(data.free, data.sites, data.values).loglik, abs=0.01
    )
    run("predict fit.npz --grid 4x4 --out map.nc --plot map.png")
    run("validate fit.npz --plot checks.png")


def test_simulating_then_fitting(run):
    model = "--set variance=1 --set range=0.1 --set smoothness=0.5"
    run(f"simulate --n 200 {model} --seed 3 --out field.tsv.gz")
    expected = egs.simulate(egs.Matern(1, 0.1, 0.5), egs.perturbed_grid(200, 3), seed=3)
    assert_allclose(pd.read_csv("field.tsv.gz", sep="\t")["value"], expected)
    assert "converged" in run("fit field.tsv.gz --standard-errors").out
    in_time = "--set time_range=1 --set time_smoothness=0.5 --set interaction=0 --times 0,1,2"
    run(f"simulate --grid 4x5 --bounds 0,8,0,9 {model} {in_time} --out cube.nc")
    assert xr.load_dataset("cube.nc")["value"].sizes == {"time": 3, "y": 5, "x": 4}


@pytest.mark.slow
def test_covariates_dates_and_targets(run, field):
    days = (np.arange(300) % 5).astype("timedelta64[D]")
    table = pd.read_csv("soil.csv").assign(date=np.datetime64("2024-02-27") + days)
    table.to_csv("soil.csv", index=False)
    table[::-50].iloc[:, ::-1].to_excel("targets.xlsx", index=False)
    fixed = "--set interaction=0 --set time_smoothness=0.5"
    run(f"{FIT} --time date --covariates height {fixed} --out fit.npz")
    run("predict fit.npz --targets targets.xlsx --out at.csv")
    found, expected = (
        pd.read_csv("at.csv"),
        egs.load("fit.npz").predict(table, target_covariates=table),
    )
    assert_allclose(found["mean"], expected.mean[::-50])
    assert found["date"][0] == "2024-03-02"


@pytest.mark.slow
def test_column_names_stay_text(run):
    pd.read_csv("soil.csv").rename(columns={"x": "=1+1", "y": r"$\y/$"}).to_csv(
        "odd.csv", index=False
    )
    run(r"fit odd.csv --coords '=1+1,$\y/$' --value zinc --out fit.npz")
    for name in ("map.csv", "map.xlsx", "map.nc"):
        run(f"predict fit.npz --grid 3x3 --out {name} --plot map.svg")
    assert Path("map.csv").read_text().startswith("'=1+1,")
    cell = openpyxl.load_workbook("map.xlsx").active["A1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit soil.csv --value lead", "no column 'lead'.*x, y, zinc, height"),
        ("fit soil.csv", "--value"),
        (f"{FIT} --method magic", "invalid choice"),
        (f"{FIT} --set sill=1", "parameters of this model"),
        (f"{FIT} --set range=-1", "range must be"),
        (f"{FIT} --method exact --neighbors 5", "does not apply"),
        (f"{FIT} --model space-time", "does not suit"),
        (f"{FIT} --out soil.csv", "would overwrite"),
        (f"{FIT} --out absent/fit.npz", "no folder"),
        ("predict soil.csv", "soil.csv is not a fit"),
        ("predict fit.npz --grid 1000000x1000000", "grid of 1,000,000 × 1,000,000 needs"),
        ("predict fit.npz --grid 10", "2 sizes"),
        ("predict fit.npz --out map.doc", "end it in"),
        ("predict fit.npz --grid 2000x2000 --out map.xlsx", "too many for Excel"),
        ("predict fit.npz --level 95", "level"),
        ("simulate --n 10", "give a number for variance"),
        ("validate fit.npz --folds 1", "folds"),
    ],
)
def test_a_mistake_gets_one_line(run, capsys, field, command, cause):
    egs.fit(egs.Matern(2, 0.1, 1, 0.2), *field).save("fit.npz")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(shlex.split(command)) in (1, 2)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert re.fullmatch(f"pyexageostat: .*{cause}.*", printed.err.splitlines()[-1])
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_write_keeps_the_old_file(run, monkeypatch):
    run(f"{FIT} --out fit.npz")
    Path("map.csv").write_text("old")

    def fill_the_disk(self, file, **options):
        file.write("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    assert "No space" in run("predict fit.npz --out map.csv", status=1).err
    assert (Path("map.csv").read_text(), sorted(os.listdir())) == (
        "old",
        ["fit.npz", "map.csv", "soil.csv"],
    )


@pytest.mark.slow
def test_under_mpirun(run, mpirun):
    alone = json.loads(run(f"{FIT} --json").out)
    done = mpirun(
        2, "-m", "pyexageostat", *FIT.split(), "--json", "--tile-size", "64", "--out", "fit.npz"
    )
    assert json.loads(done.stdout)["loglik"] == pytest.approx(alone["loglik"])
    assert done.stderr.count("method:") == 1
    for command in (
        "simulate fit.npz --grid 2x2",
        "validate fit.npz --folds 2",
        "validate fit.npz",
    ):
        lines = len(run(command).out.splitlines())  # only one rank prints
        assert lines >= 5
        assert len(mpirun(2, "-m", "pyexageostat", *command.split()).stdout.splitlines()) == lines
    done = mpirun(2, "-m", "pyexageostat", "fit", "absent.csv", check=False)
    assert (done.returncode, done.stderr.count("No such file")) == (1, 1)


@pytest.mark.slow
def test_importing_loads_no_extra_and_a_missing_one_is_named(run_script):
    printed = run_script("""
        import sys
        assert not {"pandas", "matplotlib", "xarray", "sklearn", "mpi4py"} & set(sys.modules)
        sys.modules.update(dict.fromkeys(["pandas", "matplotlib", "xarray", "sklearn"]))
        fit = egs.fit(egs.Matern(1, 1, 1), [0, 1, 2], [1, 3, 2])
        for need in [lambda: fit.predict_grid(3), lambda: egs.plot.variogram(fit)]:
            try:
                need()
            except ImportError as error:
                print(error)
    """)
    assert re.findall(r"pip install 'pyexageostat\[(\w+)]'", printed) == ["cli", "plot"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "columns", "count"),
    [
        ("irish_wind_stations.csv", "lon,lat --value mean_wind", 12),
        ("jura.csv", "x,y --value Cd", 359),
        ("meuse.csv", "x,y --value om", 153),
        ("pnw_forecast_errors.csv", "lon,lat --value pressure,temperature", 314),
        ("pollution_zn_pb.csv", "x,y --value zn,pb", 203),
        ("rocky_mountain_precip.csv", "lat,lon --value precip", 806),
        ("scotland_temperature.csv", "x,y --value january_temp", 151),
        exhaustive("jason3.csv", "lon,lat --value windspeed", 18973),
    ],
)
def test_public_data(run, read_data, name, columns, count):
    read_data(name)
    found = json.loads(run(f"fit {DATA / name} --coords {columns} --json --out fit.npz").out)
    assert (found["n"], found["metric"]) == (count, "chordal" if "lon" in columns else "euclidean")
    run("predict fit.npz --grid 9x9 --out map.csv")
    assert np.isfinite(pd.read_csv("map.csv")).all(axis=None)


@pytest.mark.slow
def test_validate_finds_uneven_intervals_and_their_cure(run):
    table = pd.read_csv("soil.csv")
    table.assign(zinc=(table.zinc - 5) * np.exp(4 * table.x)).to_csv("soil.csv", index=False)
    run(f"{FIT} --set smoothness=1 --out fit.npz")
    printed = run("validate fit.npz")
    assert "zinc by region" in printed.out
    assert "Fit with --nonstationary" in printed.err
    run(f"{FIT} --set smoothness=1 --nonstationary --vary variance,nugget --knots 3 --out fit.npz")
    assert egs.load("fit.npz").asked.vary == ("variance", "nugget")
    regions = json.loads(run("validate fit.npz --json --plot checks.png").out)["regions"]["zinc"]
    assert (regions["is_uneven"], sum(regions["count"])) == (False, 300)
