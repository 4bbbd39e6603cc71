"""Cells' averages and totals, held to the dense oracle and to fields whose truth is known."""

import io
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr

import oracle
import pyexageostat as egs
from cases import case

MODEL = egs.Matern(2.0, 0.12, 1.2, 0.2)
SQUARE = (0, 1, 0, 1)
HALVES = gpd.GeoDataFrame(
    {"name": ["west", "east"]}, geometry=[shapely.box(0, 0, 0.5, 1), shapely.box(0.5, 0, 1, 1)]
)


def centres(*counts):
    """Those of a grid's cells in the unit box, with the first axis moving fastest."""
    return ((np.indices(counts[::-1]).reshape(len(counts), -1).T + 0.5) / counts[::-1])[:, ::-1]


def of_the_field(model, sites, z, points):
    mean, spread = oracle.joint(model, sites, z, points)
    return mean, spread - np.diag(oracle.nuggets(model, points))


def block_shares(points, count):
    """A row of the points' shares for each of `count` cells along every axis."""
    cell = np.floor(points * count) @ count ** np.arange(points.shape[1])
    members = cell == np.arange(count ** points.shape[1])[:, None]
    return members / members.sum(axis=1, keepdims=True)


def ends(table, name):
    return table[[f"{name}_lower", f"{name}_upper"]].to_numpy()


@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia(40)], ids=str)
def test_cells_are_block_kriging(field, method):
    found = egs.fit(MODEL, *field, method=method).predict_map(
        resolution=0.25, bounds=SQUARE, support="cell", exceed=5
    )
    mean, spread = of_the_field(MODEL, *field, points := centres(48, 48))
    shares = block_shares(points, 4)
    mean, deviation = shares @ mean, np.sqrt(np.diag(shares @ spread @ shares.T))
    # Its own points are fewer, and stop when more would change the variances by 2 %.
    assert np.all(np.abs(found["mean"].values.ravel() - mean) < 0.15 * deviation)
    assert_allclose(np.sqrt(found["variance"].values.ravel()), deviation, rtol=0.03)
    assert_allclose(found["exceed_5"].values.ravel(), ndtr((mean - 5) / deviation), atol=0.05)


def test_blocks_in_a_volume(rng):
    model, sites = egs.Matern(1, 0.3, 1.5, 0.1), rng.uniform(size=(80, 3))
    fit = egs.fit(model, sites, z := egs.simulate(model, sites, seed=0))
    where = {"resolution": 0.5, "bounds": (0, 1) * 3}
    found = fit.predict_map(**where, support="cell")
    mean, spread = of_the_field(model, sites, z, points := centres(14, 14, 14))
    shares = block_shares(points, 2)
    assert_allclose(found["mean"].values.ravel(), shares @ mean, atol=0.02)
    assert_allclose(found["variance"].values.ravel(), np.diag(shares @ spread @ shares.T), 0.05)
    [row] = fit.totals(**where).itertuples()
    assert (row.size, row.total) == pytest.approx((1, mean.mean()), abs=0.005)


@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia(299)], ids=str)
def test_a_gaussian_total_is_exact(field, method):
    points = centres(20, 10)
    found = egs.fit(MODEL, *field, method=method).totals(targets=points, areas=HALVES, level=0.9)
    mean, spread = of_the_field(MODEL, *field, points)
    shares = np.array([points[:, 0] < 0.5, points[:, 0] > 0.5]) / 100
    reach = 1.6448536 * np.sqrt(np.diag(shares @ spread @ shares.T))
    assert found["name"].tolist() == ["west", "east"]
    assert_allclose(found["size"], 0.5)
    assert_allclose(found["total"], shares @ mean / 2, rtol=1e-6)
    assert_allclose(ends(found, "mean"), (shares @ mean + [-reach, reach]).T, rtol=1e-6)


@pytest.mark.parametrize("are_blocks", [True, False])
def test_what_is_above_a_limit_is_that_of_the_oracles_draws(field, rng, are_blocks):
    """Blocks have no noise and vary less, so that far less of them is above a high limit."""
    points, fit = centres(40, 40), egs.fit(MODEL, *field)
    where = {"resolution": 0.2, "bounds": SQUARE} if are_blocks else {"targets": points}
    found = fit.totals(**where, exceed=[4, 6.2])
    mean, spread = (of_the_field if are_blocks else oracle.joint)(MODEL, *field, points)
    shares = block_shares(points, 5 if are_blocks else 40)
    draws = rng.multivariate_normal(shares @ mean, shares @ spread @ shares.T, 4000, method="eigh")
    for row, limit in zip(found.to_dict("records"), [4, 6.2], strict=True):
        size, total = np.mean(draws > limit, axis=1), np.mean(draws * (draws > limit), axis=1)
        for name, own in {"size_above": size, "total_above": total}.items():
            # The draws put a mean within 0.05 standard deviations, and an end within 0.15.
            step = own.max() / draws.shape[1] / size.max() * are_blocks  # of one block more
            assert row[name] == pytest.approx(own.mean(), abs=0.2 * own.std())
            expected = np.quantile(own, [0.025, 0.975])
            ours = [row[f"{name}_lower"], row[f"{name}_upper"]]
            assert_allclose(ours, expected, atol=0.3 * own.std() + step)
        assert row["mean_above"] == pytest.approx(total.mean() / size.mean(), rel=0.005)


def test_a_limit_below_everything_gives_the_whole(field):
    fit = egs.fit(egs.Log(MODEL), field[0], np.exp(field[1]))
    low, high = fit.totals(shape=(20, 20), exceed=[0, 1e12]).itertuples()
    assert (low.size_above, low.total_above) == pytest.approx((low.size, low.total))
    assert (high.size_above, high.total_above, high.size_above_upper) == (0, 0, 0)
    assert np.isnan(high.mean_above)


def test_the_mean_above_a_rare_limit_is_above_it(field):
    fit = egs.fit(egs.Log(MODEL), field[0], np.exp(field[1] - 5))
    found = fit.totals(targets=centres(6, 6), exceed=[10, 14, 18])
    assert (found["size_above"] > 0).all()
    assert (found["mean_above"] > found["mean_above_lower"]).all()
    assert_allclose(found["total_above"], found["size_above"] * found["mean_above"])


@pytest.mark.parametrize("grid", [{"resolution": 0.2}, {"shape": (11, 11)}])
def test_areas_share_the_cells_on_their_edge(field, grid):
    fit = egs.fit(MODEL, *field)
    found, whole = fit.totals(areas=HALVES, **grid), fit.totals(bounds=SQUARE, **grid)
    assert_allclose(found["size"], 0.5)
    assert found["total"].sum() == pytest.approx(whole["total"].item())


def test_a_total_keeps_the_noises_share_of_the_mean(field):
    fit, points = egs.fit(egs.Log(MODEL), field[0], np.exp(field[1])), centres(15, 15)
    mean, spread = oracle.joint(MODEL, *field, points)
    expected = np.mean(np.exp(mean + np.diag(spread) / 2))
    assert fit.totals(targets=points)["total"].item() == pytest.approx(expected)


@pytest.mark.slow
def test_an_area_with_many_measurements_is_known_as_well_as_they_allow(rng):
    """A nearly pure nugget leaves the variance of a plain mean, which few points would inflate."""
    model, sites = egs.Matern(1, 0.002, 0.5, 1), rng.uniform(size=(4000, 2))
    fit = egs.fit(model, sites, rng.normal(0, np.sqrt(2), 4000), method=egs.Vecchia(10))
    found = fit.predict_areas([shapely.box(0, 0, 1, 1)])
    assert found.variance == pytest.approx(2 / 4000, rel=0.12)


FIELD, SMOOTH = egs.Matern(0.8, 0.15, 1.0, 0.15), egs.Matern(0.8, 0.15, 1.0)


def noisy(z, rng):
    return z + np.sqrt(FIELD.nugget) * rng.normal(size=z.shape)


def present(z, rng):
    return rng.uniform(size=z.shape) < expit(z)


# Each model, with how it measures a noiseless field.
RESPONSES = [
    (FIELD, noisy),
    (egs.Log(FIELD), lambda z, rng: np.exp(noisy(z, rng))),
    (egs.BoxCox(FIELD, 0.5), lambda z, rng: (4 + noisy(z, rng) / 2) ** 2),
    (
        egs.TukeyGH(egs.Matern(1, 0.15, 1.0, 0.15), 1, 2, 0.4, 0.1),
        lambda z, rng: 1 + 2 * oracle.tukey(noisy(z * np.sqrt(0.85 / 0.8), rng), 0.4, 0.1),
    ),
    (egs.Censored(FIELD, lower=0), lambda z, rng: np.maximum(noisy(z, rng), 0)),
    (egs.Robust(FIELD, 6), lambda z, rng: z + np.sqrt(0.15) * rng.standard_t(6, z.shape)),
    (egs.Poisson(FIELD), lambda z, rng: rng.poisson(np.exp(noisy(z, rng)))),
    (egs.NegativeBinomial(SMOOTH, 3), lambda z, rng: rng.negative_binomial(3, 3 / (3 + np.exp(z)))),
    (
        egs.ZeroInflated(egs.Poisson(SMOOTH), 0.2),
        lambda z, rng: rng.poisson(np.exp(z)) * (rng.uniform(size=z.shape) > 0.2),
    ),
    (egs.Binomial(SMOOTH), present),
    (
        egs.Hurdle(egs.Binomial(SMOOTH), egs.Log(FIELD)),
        lambda z, rng: present(z[..., ::-1, :], rng) * np.exp(noisy(z, rng)),
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "measure"), RESPONSES, ids=lambda each: type(each).__name__)
def test_intervals_hold_the_truth(model, measure, rng):
    """A true rate of 0.8 is within 0.09 over 256 areas, in all but a run in a few hundred."""
    points, sites, held = centres(12, 12), rng.uniform(size=(80, 2)), []
    areas = [shapely.box(*corner, *corner + 0.25) for corner in centres(4, 4) - 0.125]
    for fields in egs.simulate(SMOOTH, np.vstack([sites, points]), size=32, seed=0).reshape(
        16, 2, -1
    ):
        measured = measure(np.tile(fields, (1000, 1, 1)), rng)[:, 0].astype(float)
        true = block_shares(points, 4) @ measured[:, 80:].mean(axis=0)
        fit = egs.fit(model, sites, measured[0, :80])
        low, high = ends(fit.totals(targets=points, areas=areas, level=0.8), "mean").T
        held.append((low <= true) & (true <= high))
    assert np.mean(held) == pytest.approx(0.8, abs=0.09)


def test_several_variables_have_their_own_rows_and_limits():
    data = case("bivariate")
    fit = egs.fit(data.true, data.sites, pd.DataFrame(data.values, columns=["zinc", "lead"]))
    found = fit.totals(targets=(points := centres(8, 8)), exceed={"lead": [0, 0.1]})
    assert found["variable"].tolist() == ["zinc", "lead", "lead"]
    assert_allclose(found["limit"], [np.nan, 0, 0.1])
    predicted = fit.predict(points)
    assert_allclose(found["mean"], predicted.mean.mean(axis=0)[[0, 1, 1]])
    assert found["size_above"][2] == pytest.approx(1 - predicted.cdf(0.1)[:, 1].mean())


@pytest.fixture
def daily():
    """A fit to 20 stations on the days around a new year."""
    days = pd.DataFrame({"date": pd.date_range("2023-12-29", "2024-01-02")})
    sites = pd.DataFrame(egs.perturbed_grid(20, seed=0), columns=["x", "y"]).merge(days, "cross")
    model = egs.Separable(egs.Matern(1, 0.3, 0.5, 0.1), 2.0)
    return egs.fit(model, sites, egs.simulate(model, sites, seed=1))


def test_periods_average_their_times(daily):
    asked = {"targets": pd.DataFrame(centres(5, 5), columns=["x", "y"]), "exceed": 0.3}
    days = daily.totals(**asked)
    assert days["period"].tolist() == [*pd.date_range("2023-12-29", "2024-01-02")]
    one = daily.predict(asked["targets"].assign(date=days["period"][1]))
    assert days["size_above"][1] == pytest.approx(1 - one.cdf(0.3).mean())
    labels = {"month": ["2023-12", "2024-01"], "year": [2023, 2024]}
    for per, expected in labels.items():
        found = daily.totals(**asked, per=per)
        assert (found["period"].tolist(), found["times"].tolist()) == (expected, [3, 2])
        assert_allclose(found["mean"], [days["mean"][:3].mean(), days["mean"][3:].mean()])
        assert found["times_above"][0] == pytest.approx(days["size_above"][:3].sum())
    whole = daily.totals(**asked, per="all")
    assert whole["total"].item() == pytest.approx(days["total"].mean())
    assert np.ptp(ends(whole, "mean")) < np.diff(ends(days, "mean")).min()


def test_times_count_once_and_pick_the_targets_rows(daily):
    days, cells = ["2023-12-30", "2024-01-01"], pd.DataFrame(centres(4, 4), columns=["x", "y"])
    expected = daily.totals(targets=cells, times=days)
    assert daily.totals(targets=cells, times=days + days[:1]).equals(expected)
    dated = cells.merge(pd.DataFrame({"date": pd.to_datetime([*days, "2024-01-02"])}), "cross")
    assert_allclose(daily.totals(targets=dated, times=days)["total"], expected["total"])
    assert_allclose(daily.totals(shape=(4, 4), bounds=SQUARE, times=days * 2)["size"], [1, 1])


def test_sizes_on_the_sphere_are_in_square_km(rng):
    model, sites = egs.Matern(1, 2000, 1.5, 0.1, metric="chordal"), rng.uniform(0, 70, (50, 2))
    fit = egs.fit(model, pd.DataFrame(sites, columns=["lon", "lat"]), rng.normal(size=50))
    expected = 6371**2 * np.radians(30) * (np.sin(np.radians(60)) - np.sin(np.radians(10)))
    for where in ({"areas": shapely.box(0, 10, 30, 60)}, {"bounds": (0, 30, 10, 60)}):
        assert fit.totals(**where)["size"].item() == pytest.approx(expected, rel=0.002)


@pytest.mark.slow
def test_a_choice_agrees_with_its_map_and_its_report(field, tmp_path):
    sites = pd.DataFrame(1000 * field[0], columns=["x", "y"])
    choice = egs.choose(sites, np.exp(field[1] / 2), forest=True)
    mask = gpd.GeoSeries([shapely.Point(500, 500).buffer(400)], crs="EPSG:32631")
    [row] = choice.totals(mask=mask, exceed=15).itertuples()
    mapped = choice.predict_map(mask=mask, exceed=15)
    assert row.size == pytest.approx(mask.area[0], rel=0.005)
    assert row.mean == pytest.approx(float(mapped["mean"].mean()), rel=0.002)
    assert row.size_above / row.size == pytest.approx(float(mapped["exceed_15"].mean()), rel=0.002)
    choice.report(tmp_path / "map.html", mask=mask, exceed=15)
    pattern = r"That is ([\d.]+) hectares.*?or ([\d.]+) to ([\d.]+) hectares"
    stated = re.search(pattern, (tmp_path / "map.html").read_text("utf-8")).groups()
    sizes = [row.size_above, row.size_above_lower, row.size_above_upper]
    # The report has three digits, and is of the ground, which this CRS stretches here.
    assert_allclose(np.array(stated, float), np.divide(sizes, 1e4), rtol=0.012)


@pytest.mark.slow
def test_walker_lakes_blocks(read_data):
    table = read_data("walker_lake.csv.gz")
    sample, truth = table[table["set"] == "train"], table[table["set"] == "test"]
    true = truth.groupby([(truth.y - 1) // 10, (truth.x - 1) // 10])["V"].mean().to_numpy()
    choice = egs.choose(sample[["x", "y"]], sample["V"])
    where = {"resolution": 10, "bounds": (0.5, 260.5, 0.5, 300.5)}
    blocks = choice.predict_map(**where, support="cell")
    low, high = (blocks[end].values.ravel() for end in ("lower", "upper"))
    assert 0.93 <= np.mean((low <= true) & (true <= high)) <= 0.97
    curve = choice.totals(**where, exceed=(limits := np.arange(100, 900, 100)))
    is_above = true > limits[:, None]
    for name, own in {"size_above": 100 * is_above, "total_above": 100 * is_above * true}.items():
        low, high = ends(curve, name).T
        assert np.all((low <= own.sum(axis=1)) & (own.sum(axis=1) <= high))


def test_the_seed_repeats_the_draws(field):
    fit, asked = egs.fit(MODEL, *field), {"shape": (12, 12), "exceed": 5}
    assert fit.totals(**asked).equals(fit.totals(**asked))
    assert not fit.totals(**asked).equals(fit.totals(**asked, seed=1))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"per": "week"}, "per must be"),
        ({"per": "year"}, "needs a space-time model"),
        ({"out": "totals.tif"}, "cannot hold this table"),
        ({"out": "totals.gpkg"}, "cannot hold this table"),
        ({"areas": shapely.box(0, 0, 0.01, 0.01), "resolution": 0.5}, "no target lies inside"),
        ({"resolution": 1e-5}, "Holding [\\d,]+ cells"),
        ({"level": 95}, "level"),
    ],
)
def test_what_is_refused(field, asked, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        egs.fit(MODEL, *field).totals(**asked)


def test_cells_need_a_grid(field):
    fit = egs.fit(MODEL, *field)
    with pytest.raises(ValueError, match="no regular grid"):
        fit.predict_map(targets=field[0], support="cell")
    with pytest.raises(ValueError, match="support must be"):
        fit.predict_map(support="block")


@pytest.mark.slow
def test_the_commands(run):
    HALVES.set_crs("EPSG:32631").to_file("halves.gpkg")
    asked = "--areas halves.gpkg --exceed 5,6"
    chosen = run(f"totals soil.csv --value zinc {asked} --save choice.npz --plot curves.png")
    run(f"totals choice.npz {asked} --out totals.gpkg")
    printed, written = pd.read_csv(io.StringIO(chosen.out)), gpd.read_file("totals.gpkg")
    expected = egs.load("choice.npz").totals(areas="halves.gpkg", exceed=[5, 6])
    for found in (printed, written):
        assert found["name"].tolist() == ["west", "west", "east", "east"]
        assert_allclose(found[expected.columns[2:]], expected[expected.columns[2:]])
    assert written.geometry[2].equals(HALVES.geometry[1])
    run("predict choice.npz --resolution 0.25 --support cell --out blocks.csv")
    blocks = egs.load("choice.npz").predict_map(resolution=0.25, support="cell")
    assert_allclose(pd.read_csv("blocks.csv")["variance"], blocks["variance"].values.ravel())
    assert "its own model" in run("totals choice.npz --value zinc", 1).err
