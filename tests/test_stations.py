"""Wide tables, and the command line for station networks, curves and groups."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyexageostat as egs

MODEL = egs.Separable(egs.Matern(1, 0.3, 0.5, 0.1), 2)
KNOWN = (
    "--separable --set variance=1 --set range=0.3 --set smoothness=0.5 --set nugget=0.1 "
    "--set time_range=2 --json --out fit.npz"
)
DAYS = pd.date_range("2024-02-26", periods=12)


@pytest.fixture
def network(run, rng):
    """The stations, and a table with a column for each day."""
    codes = pd.Index([f"{k:03}" for k in range(7, 14)], name="code")
    stations = pd.DataFrame(rng.uniform(size=(7, 3)), codes, ["x", "y", "height"])
    table = pd.DataFrame(rng.normal(size=(7, 12)), codes, DAYS.strftime("%Y-%m-%d"))
    table.iloc[2, 3] = table.iloc[5, 0] = np.nan
    stations[::-1].to_csv("stations.csv")
    return stations, table


def numbered(table, stem):
    return table.set_axis([f"{stem}{k}" for k in range(12)], axis=1)


LAYOUTS = {
    "beside the stations": (lambda s, t: s.join(t), ""),
    "as R names dates": (
        lambda s, t: s.join(t.rename(columns=lambda d: "X" + d.replace("-", "."))),
        "",
    ),
    "dotted dates": (lambda s, t: s.join(t.set_axis(DAYS.strftime("%d.%m.%Y"), axis=1)), ""),
    "numbered": (lambda s, t: s.join(numbered(t, "day")), "--wide"),
    "bare numbers": (lambda s, t: s.join(numbered(t, "")), "--wide"),
    "a row a station": (lambda s, t: t, "--stations stations.csv"),
    "a row a day": (lambda s, t: t.T.rename_axis("date"), "--stations stations.csv"),
    "long": (
        lambda s, t: t.rename_axis(columns="date").stack().rename("rain").dropna(),
        "--stations stations.csv",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_is_the_same_data(run, network, name):
    (stations, table), (lay_out, flags) = network, LAYOUTS[name]
    lay_out(stations, table).to_csv("rain.csv")
    found = json.loads(run(f"fit rain.csv --value rain {flags} --covariates height {KNOWN}").out)
    rows, values = egs.stack_times(stations, table)
    expected = egs.loglik(MODEL, rows[["x", "y", "time"]], values, covariates=rows.height)
    assert (found["n"], found["loglik"]) == (82, pytest.approx(expected))
    assert egs.load("fit.npz").variable_names == ("rain",)


def test_a_table_stacks_either_way_round(network):
    stations, table = network
    by_day = table.T.set_axis(DAYS)[table.index[::-1]]
    for rows, values in (egs.stack_times(stations, table), egs.stack_times(stations, by_day)):
        assert values[(rows.index == "009") & (rows.time == DAYS[4])] == table.iloc[2, 4]
    with pytest.raises(ValueError, match="give times"):
        egs.stack_times(stations, table.rename(columns=lambda day: f"{day} at dawn"))


def test_faults_in_a_network_are_named(run, network):
    stations, table = network
    table.rename(index={"009": "99"}).to_csv("rain.csv")
    assert "lacks in code: 99" in run("fit rain.csv --stations stations.csv", 1).err
    table.rename(index={"009": "99"}).T.rename_axis("date").to_csv("days.csv")
    assert "no station 99" in run(f"fit days.csv --stations stations.csv {KNOWN}").err
    stations.rename(index={"009": "008"}).to_csv("twice.csv")
    assert "station 8 is there twice" in run("fit rain.csv --stations twice.csv", 1).err
    stations[:0].to_csv("none.csv")
    assert "no rows" in run("fit rain.csv --stations none.csv", 1).err
    Path("gaps.csv").write_text("code,2024-01-01,2024-01-02,2024-01-03\nNA,NA,NA,NA\n")
    assert "no rows" in run("fit gaps.csv --stations stations.csv", 1).err
    dirty = stations.join(table).astype(object)
    dirty.iloc[1, 5] = "<0.5"
    dirty.to_csv("rain.csv")
    run(f"fit rain.csv {KNOWN}")
    data = egs.load("fit.npz").data
    assert data.values.numbers[data.censored.numbers == -1].tolist() == [0.5]
    dirty.iloc[1, 5] = "wet"
    dirty.to_csv("rain.csv")
    assert "line 3: 'wet' in 2024-02-28" in run("fit rain.csv", 1).err
    assert "a column for each time" in run("fit soil.csv --wide", 1).err


def test_a_range_of_times_and_the_future(run, network):
    network[0].join(network[1]).to_csv("rain.csv")
    run(f"fit rain.csv {KNOWN}")
    for times, expected in (
        ("2024-02-27..2024-03-02", DAYS[1:6]),
        ("2024-02-26:2024-03-01:2", DAYS[:5:2]),
    ):
        run(f"predict fit.npz --grid 2x2 --times {times} --out map.nc")
        assert_array_equal(xr.load_dataset("map.nc")["mean"].date, expected)
    assert "must rise" in run("predict fit.npz --times 2024-03-02..2024-02-27", 1).err
    found = json.loads(run("validate fit.npz --by future --folds 3 --json --out r.csv").out)
    fit = egs.load("fit.npz")
    expected = egs.scores(fit.cross_validate(3, by="future"), fit.data.values.numbers)
    assert (found["n"], found["crps"]) == (21, pytest.approx(expected.crps))


@pytest.mark.slow
def test_the_flags_build_the_models(run, network):
    network[0].join(network[1]).to_csv("rain.csv")
    run("fit rain.csv --varying-trend --drift --lasting --max-evaluations 1 --out fit.npz")
    first, wave, lasting = egs.load("fit.npz").asked.components
    assert (first.varying_trend, type(wave), lasting) == (True, egs.Drifting, egs.Matern())
    run("validate fit.npz --folds 2 --plot checks.png")
    run(
        "fit soil.csv --value zinc,height --components 2 --correlated-nugget "
        "--set smoothness=0.5 --max-evaluations 1 --method vecchia --out fit.npz"
    )
    assert "nugget_correlation[0,1]" in egs.load("fit.npz").estimated
    run("fit soil.csv --value zinc --model spherical --out fit.npz")
    assert egs.load("fit.npz").asked == egs.Spherical(nugget=None)


@pytest.mark.slow
def test_curves_and_groups_from_a_file(run, rng):
    table = pd.read_csv("soil.csv").assign(farm=rng.choice(["a", "$b$", "<c>", "d"], 300))
    table.zinc += np.sin(table.height) + (table.farm == "a")
    table.to_csv("soil.csv", index=False)
    found = json.loads(
        run("fit soil.csv --value zinc --smooth Height --groups farm --json --out fit.npz").out
    )
    sites, roles = table[["x", "y"]], {"smooth": "height", "groups": "farm"}
    fit = egs.fit(
        egs.Matern(nugget=None), sites, table.zinc, covariates=table[["height", "farm"]], **roles
    )
    assert found["loglik"] == pytest.approx(fit.loglik, abs=1e-3)
    assert [each["name"] for each in found["penalties"]] == ["height", "farm"]
    for targets in (table[:5], table[:5].assign(farm="new"), table[:5].drop(columns="farm")):
        targets.to_csv("targets.csv", index=False)
        run("predict fit.npz --targets targets.csv --out at.csv")
        expected = fit.predict(targets, target_covariates=targets.drop(columns=["x", "y", "zinc"]))
        assert_allclose(pd.read_csv("at.csv").variance, expected.variance, rtol=1e-2)
    run("validate fit.npz --plot checks.png")
    assert Path("checks.png").stat().st_size
    curve, levels = egs.plot.effects(fit)
    assert_allclose(curve.lines[0].get_ydata(), fit.effect("height").mean)
    assert [label.get_text() for label in levels.get_xticklabels()] == ["$b$", "<c>", "a", "d"]


def laid_out(table, stations=None, **options):
    """The frame that `read` makes of a table and its stations, saved with their row numbers."""
    table.to_csv("t.csv")
    if stations is not None:
        stations.to_csv("s.csv")
    return egs.read("t.csv", stations=None if stations is None else "s.csv", **options).frame


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("key", ["site", "code"])
@pytest.mark.parametrize("numbers", [None, "Unnamed: 0", "X", "OBJECTID"])
@pytest.mark.parametrize("codes", [[*"pqrs"], [1, 2, 3, 4]])
def test_row_numbers_do_not_join_stations(key, numbers, codes):
    stations = pd.DataFrame({"site": codes[::-1], "x": [40.0, 30, 20, 10], "y": 0.5})
    table = pd.DataFrame({key: codes} | {day: [10.0, 20, 30, 40] for day in ("1", "2", "3")})
    for each in (stations, table):
        each.index = pd.RangeIndex(1, 5, name=numbers)
    frame = laid_out(table, stations, wide=True)
    assert_array_equal(frame.x, frame.value)
    assert frame.time.tolist() == [1, 2, 3] * 4


@pytest.mark.usefixtures("run")
def test_row_numbers_do_not_stand_in_for_codes_that_differ():
    stations = pd.DataFrame({"name": [*"abc"], "id": [2, 1, 0], "x": [30.0, 20, 10], "y": 0.5})
    table = pd.DataFrame({"gauge": [0, 1, 2]} | {f"day{k}": [10.0, 20, 30] for k in range(3)})
    frame = laid_out(table, stations, wide=True)
    assert_array_equal(frame.x, frame.value)
    with pytest.raises(ValueError, match="lacks in name: 0, 1, 2"):
        laid_out(table, stations.drop(columns="id"), wide=True)
    frame = laid_out(table.drop(columns="gauge")[::-1], stations[["x", "y"]], wide=True)
    assert_array_equal(frame.x, 40 - frame.value)  # as there is nothing else to go by


@pytest.mark.usefixtures("run")
def test_numbers_in_the_header_may_be_days_or_stations():
    stations = pd.DataFrame({"id": [3, 2, 1], "x": [30.0, 20, 10], "y": 0.5})
    table = pd.DataFrame([[10.0, 20, 30]] * 3, [1, 2, 3], [1, 2, 3])
    frame = laid_out(table.rename_axis("day").reset_index(), stations)
    assert_array_equal(frame.x, frame.value)
    with pytest.raises(ValueError, match="may be times or stations"):
        laid_out(table.rename_axis("gauge"), stations)


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize(
    "names, expected",
    [
        ("day-1 day-2 day-3", [1, 2, 3]),
        ("t-2 t-1 t0", [-2, -1, 0]),
        ("pm25_1 pm25_2 pm25_3", [1, 2, 3]),
        *(
            (names, np.array(["2019-12", "2020-01", "2020-02"], "M8[ms]"))
            for names in (
                "201912 202001 202002",
                "X201912 X202001 X202002",
                "rain-201912 rain-202001 rain-202002",
                "2019_12 2020_01 2020_02",
                "no2_2019-12 no2_2020-01 no2_2020-02",
                "2019M12 2020M01 2020M02",
                "X2019.12 X2020.01 X2020.02",
                "Dec2019 Jan2020 Feb2020",
                "Dec-2019 Jan-2020 Feb-2020",
                "12/2019 01/2020 02/2020",
            )
        ),
        ("1912 2001 2002", [1912, 2001, 2002]),
        ("0130 0131 0201", "`date_format`"),
        ("Jan30 Jan31 Feb1", "`date_format`"),
        ("2019W52 2020W01 2020W02", "`date_format`"),
        ("Dec-19 Jan-20 Feb-20", "`date_format`"),
        ("lo1 lo2 lo3 hi1 hi2 hi3", "each of lo, hi"),
    ],
)
def test_the_times_in_a_header(names, expected):
    table = pd.DataFrame({"x": [0.5], "y": 0.5} | dict.fromkeys(names.split(), 1.5))
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            laid_out(table, wide=True)
    else:
        assert_array_equal(laid_out(table, wide=True).iloc[:, -1], expected)


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("form, names", [("%y%m", "m1912 m2001"), ("%b-%y", "Dec-19 Jan-20")])
def test_a_header_in_a_stated_format(form, names):
    table = pd.DataFrame({"x": [0.5], "y": 0.5} | dict.fromkeys(names.split(), 1.5))
    found = laid_out(table, wide=True, date_format=form).date
    assert_array_equal(found, np.array(["2019-12", "2020-01"], "M8[ms]"))


@pytest.mark.parametrize("days", [[1, 2, 3], [0, 1, 2, 3]])
def test_days_are_not_stacked_as_stations(days):
    stations = pd.DataFrame({"x": [10.0, 20, 30, 40], "y": 0.5})
    table = pd.DataFrame({day: stations.x + day for day in days}).set_axis([71, 72, 73, 74])
    array = xr.DataArray(table.T, dims=("time", "station"))
    for given in (table.rename_axis(columns="day"), array, array.T, *([table] if days[0] else [])):
        rows, values = egs.stack_times(stations, given)
        assert_array_equal(rows.x + rows.time, values)
        assert len(values) == table.size


@pytest.mark.parametrize("names, times", [("wk-1 wk-2", [1, 2]), ("t-2 t-1", [-2, -1])])
def test_numbered_columns_are_stacked_by_their_numbers(names, times):
    rows, _ = egs.stack_times([[0, 0]], pd.DataFrame([[5.0, 6.0]], columns=names.split()))
    assert rows[:, 2].tolist() == times


@pytest.mark.parametrize("kind", [int, str])
def test_a_frames_stamps_that_skip_are_dates(rng, kind):
    stamps = np.repeat([201811, 201812, 201901], 4)
    sites = pd.DataFrame({"x": rng.uniform(size=12), "y": 0.5, "time": stamps.astype(kind)})
    dated = sites.assign(time=pd.to_datetime(stamps.astype(str), format="%Y%m"))
    values = rng.normal(size=12)
    fit, expected = (egs.fit(MODEL, each, values) for each in (sites, dated))
    assert_array_equal(fit.data.locations.numbers, expected.data.locations.numbers)
    assert_allclose(fit.predict(sites[:2]).mean, expected.predict(dated[:2]).mean)


def test_a_fit_of_plain_times_takes_no_target_for_a_stamp(run, rng):
    sites = pd.DataFrame({"x": rng.uniform(size=30), "y": 0.5, "time": 200001.0 + np.arange(30)})
    fit = egs.fit(MODEL, sites, rng.normal(size=30))
    sites[:3].to_csv("targets.csv", index=False)
    assert_allclose(fit.predict_map(targets="targets.csv")["mean"], fit.predict(sites[:3]).mean)
