"""Values that are classes, against the dense oracle and against patches that are known."""

import json
import pickle
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from pyexageostat.data.kinds import look_like_codes

NAMES = np.array(["=clay", "peat $_{$", "sandy loam"])


@pytest.fixture(scope="module")
def soils():
    """Three soils in patches, the last of them on wet ground: 150 rows to fit, and 300 to test."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(450, 3)), columns=["x", "y", "wetness"])
    field = egs.simulate(egs.Matern(1, 0.2, 1.5), table[["x", "y"]], seed=1)
    codes = np.where(table.wetness > 0.75, 2, field > np.median(field))
    return table.assign(soil=NAMES[codes], code=10 * codes + 10)


@pytest.fixture(scope="module")
def choice(soils):
    return egs.choose(soils[["x", "y"]][:150], soils.soil[:150], covariates=soils.wetness[:150])


def test_scores_and_confusion():
    found = egs.ClassPrediction(
        (1, 2), np.array([[0.8, 0.2], [0.4, 0.6], [0.5, 0.5], [np.nan] * 2])
    )
    truth = ["1", "1", "7", "2"]
    assert_allclose(egs.scores(found, truth), [(0.08 + 0.72 + 1.5) / 3, 1 / 3])
    assert found.confusion(truth).tolist() == [[1, 1], [0, 0]]
    assert found.most_likely.tolist() == [1, 2, 1, None]


@pytest.mark.slow
def test_each_indicator_is_kriged(soils):
    sites, wet, model = (
        soils[["x", "y"]].to_numpy(),
        soils[["wetness"]].to_numpy(),
        egs.Matern(0.2, 0.3, 0.5, 0.05),
    )
    found = egs.choose(sites[:150], soils.soil[:150], covariates=wet[:150], model=model)
    columns = [1.0 * (soils.soil[:150] == name).to_numpy() for name in NAMES]
    kriged = [
        oracle.predict(model, sites[:150], z, sites[150:], "constant", wet[:150], wet[150:])[0]
        for z in columns
    ]
    expected = np.maximum(kriged, 0).T + np.mean(columns, axis=1) / 150
    predicted = found.predict(sites[150:], target_covariates=wet[150:])
    assert predicted.classes == tuple(NAMES)
    assert_allclose(predicted.probabilities, expected / expected.sum(axis=1)[:, None], atol=1e-8)


@pytest.mark.slow
def test_predictions_draws_maps_and_files_agree(soils, choice, tmp_path):
    test = soils[150:]
    where = {"targets": test[["x", "y"]], "target_covariates": test.wetness}
    found = choice.predict(**where)
    assert_allclose(found.probabilities.sum(axis=1), 1)
    assert np.mean(found.most_likely == test.soil) > 0.85
    assert choice.table[-1].model == "forest" and sum(
        row.weight for row in choice.table
    ) == pytest.approx(1)
    assert egs.scores(choice.cross_validate(3), soils.soil[:150]).accuracy > 0.7
    draws = choice.simulate(**{name: each[:6] for name, each in where.items()}, size=1500, seed=0)
    assert_allclose(np.mean(draws[..., None] == NAMES, axis=0), found.probabilities[:6], atol=0.04)
    choice.save(tmp_path / "choice.npz")
    for again in (egs.load(tmp_path / "choice.npz"), pickle.loads(pickle.dumps(choice))):
        assert str(again) == str(choice)
        mapped = again.predict_map(targets=test)
        assert_array_equal(NAMES[mapped["class"].astype(int)], found.most_likely)
        assert_allclose(mapped["chance_sandy loam"], found.probabilities[:, 2])
    with pytest.raises(ValueError, match="no order"):
        choice.predict_map(targets=test, exceed=1)
    with pytest.raises(ValueError, match="no average"):
        choice.predict_areas([where["targets"]])


@pytest.mark.slow
def test_the_forests_find_a_threshold_and_the_covariate_that_matters(soils, rng):
    table = soils.assign(noise=rng.normal(size=450))
    train, test, names = table[:150], table[150:], ["noise", "wetness"]
    choices = [
        egs.choose(train[["x", "y"]], train.soil, covariates=train[names], forest=forest)
        for forest in (None, False)
    ]
    both, kriged = (
        egs.scores(each.predict(test, target_covariates=test), test.soil) for each in choices
    )
    assert both.brier < 0.8 * kriged.brier
    assert choices[0].score == pytest.approx(both.brier, abs=0.07)
    for each in choices:
        found = each.importance()
        assert min(found["wetness"], found["places"]) > 0.1 > 2 * abs(found["noise"])


@pytest.mark.slow
def test_a_raster_of_codes_is_filled():
    codes = np.add.outer(np.arange(12), np.arange(14)) // 9 * 10.0 + 10
    image = xr.DataArray(codes.copy(), {"y": np.arange(12.0), "x": np.arange(14.0)}, ("y", "x"))
    image[:2, :3] = image[5:7, 6:8] = np.nan
    found = egs.choose(image, response="class")
    for fill in (True, image):
        assert_array_equal(found.predict_map(like=image, fill=fill)["class"], codes)
    assert {*found.simulate_map(shape=(5, 5), seed=0)["value"].values.flat} == {10, 20, 30}


@pytest.mark.slow
def test_the_commands(run, soils):
    soils[:150].to_csv("soils.csv", index=False)
    soils[150:].to_csv("others.csv", index=False)
    outputs = "--out map.tif --plot map.png --report map.html --save choice.npz"
    assert "Brier" in run(f"map soils.csv --value soil --grid 9x9 {outputs}").out
    with rasterio.open("map.tif") as file:
        assert file.descriptions == ("class", *(f"chance_{n}" for n in NAMES), "extrapolated")
        assert file.tags(1) == {f"CLASS_{k}": name for k, name in enumerate(NAMES)}
    assert "<th>True class</th><th>=clay</th>" in unescape(Path("map.html").read_text("utf-8"))
    run("predict choice.npz --grid 9x9 --out map.nc")
    assert xr.load_dataset("map.nc")["class"].flag_meanings == "_clay peat___ sandy_loam"
    run("predict choice.npz --targets others.csv --out map.csv")
    run("simulate choice.npz --targets others.csv --out draws.csv")
    written = {"'=clay", *NAMES[1:]}
    assert {*pd.read_csv("map.csv")["class"]} == {*pd.read_csv("draws.csv").value} == written
    tested = json.loads(run("validate choice.npz --test others.csv --json").out)
    found = egs.load("choice.npz").predict(pd.read_csv("others.csv"))  # to the same last digit
    assert tested["brier"] == pytest.approx(egs.scores(found, soils.soil[150:]).brier)
    assert "each true class" in run("validate choice.npz --folds 2 --out held.csv").out
    run("map soils.csv --value code --response class --grid 9x9 --out codes.nc")
    named, coded = xr.load_dataset("map.nc"), xr.load_dataset("codes.nc")
    assert_allclose(coded["class"], 10 * named["class"] + 10)
    assert [*egs.read("soils.csv", value="soil").frame.soil.cat.categories] == [*NAMES]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
def test_codes_are_not_averaged_in_silence(soils):
    with pytest.warns(egs.DataWarning, match='10, 20, 30.*response="class"'):
        found = egs.choose(soils[["x", "y"]][:30], soils.code[:30], robust=False)
    assert found.diagnoses[-1].kind == "codes"


def test_a_misspelt_class_is_pointed_out(soils):
    typed = np.where(soils.x[:30] > 0.5, "sand", ["clay"] * 15 + ["Clay."] * 15)
    with pytest.warns(egs.DataWarning, match="spelling of clay"):
        assert len(egs.choose(soils[["x", "y"]][:30], typed).classes) == 3


def test_counts_and_rounded_values_do_not_look_like_codes(rng):
    def share(draw):
        return np.mean([look_like_codes(1.0 * draw(n), "") for n in [60, 200, 2000] * 30])

    for mean in (0.3, 1, 3, 8):
        assert share(lambda n, mean=mean: rng.poisson(mean * rng.lognormal(0, 0.5, n))) < 0.03
    assert share(lambda n: rng.random(n) < 0.3) == 0
    assert share(lambda n: np.rint(rng.normal(20, 3, n))) < 0.03
    for codes in ([1, 2, 3], [0, 1, 2, 3], [112, 211, 231, 311]):
        assert share(lambda n, codes=codes: rng.choice(codes, n)) > 0.9


def test_what_is_refused(soils):
    sites = soils[["x", "y"]]
    for values, options, cause in (
        (soils.wetness, {"response": "class"}, "no whole number"),
        (soils.soil, {"response": "direction"}, "must be degrees"),
        (soils.soil, {"error_sd": 1}, "takes no `error_sd`"),
        (soils.soil.mask(soils.index == 3), {}, "no level in row 3"),
        (["clay"] * 450, {}, "1 different classes"),
        ([f"plot {k}" for k in range(450)], {}, "450 different classes"),
        (["<0.5"] * 300 + ["1", "2", "3"] * 50, {}, "<0.5"),
    ):
        with pytest.raises(ValueError, match=cause):
            egs.choose(sites, values, **options)
