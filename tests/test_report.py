"""The map command, and the report."""

import json
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from helpers import require

pytestmark = pytest.mark.slow
QUICK = "--no-anisotropic --no-two-scales --no-nonstationary"
HOSTILE = "<script>document.title='x'</script> $a_{$ {{7*7}}"


def test_one_command_makes_a_map_and_a_report(run):
    table = pd.read_csv("soil.csv")[:250]
    table.loc[3, "zinc"] = None
    table.to_csv("soil.csv", index=False)
    command = f"map soil.csv --value zinc {QUICK} --grid 20x20 --exceed 5 --out a.nc"
    command += " --report a.html --save a.npz"
    assert "gaussian" in run(command).out
    run("predict a.npz --grid 20x20 --exceed 5 --out b.nc")
    made, again = xr.load_dataset("a.nc"), xr.load_dataset("b.nc")
    assert_allclose(made["upper"], again["upper"])
    page = Path("a.html").read_text("utf-8")
    assert f"pyexageostat {command}" in unescape(page)
    assert "Dropped 1 of 250 rows" in page
    assert not re.search(r'(src|href)="(?!data:)|url\(|@import', page)
    share = int(re.search(r"An estimated (\d+)% of the mapped area has zinc above 5", page)[1])
    assert share == pytest.approx(100 * float(made["exceed_5"].mean()), abs=2)
    assert json.loads(run("info a.npz --json").out)["score"] == egs.load("a.npz").score
    assert json.loads(run("validate a.npz --folds 2 --json").out)["coverage"] > 0.85
    assert "name what to write" in run("map soil.csv --value zinc", 1).err
    assert "would overwrite" in run("map soil.csv --value zinc --report soil.csv", 2).err


def test_users_text_stays_text_in_a_browser(field, tmp_path):
    table = pd.DataFrame({HOSTILE: field[1], f"{HOSTILE}!": field[0][:, 0] ** 2})
    fit = egs.fit(
        egs.Matern(2, 0.12, 1.2, 0.2), field[0], table[HOSTILE], covariates=table.iloc[:, 1:]
    )
    fit.report(path := tmp_path / "report.html", exceed=5, notes=[HOSTILE], command=HOSTILE)
    assert "no share of an area" in path.read_text("utf-8")
    require(browser := shutil.which("chromium"), "there is no Chromium")
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    shown = subprocess.run(
        [browser, *flags, path.as_uri()], capture_output=True, text=True, timeout=60, check=True
    ).stdout
    assert "<script" not in re.sub(r'alt="[^"]*"', "", shown)
    assert f"<h1>Map of {HOSTILE}</h1>" in unescape(shown)
    assert shown.count("<img ") == 7  # four maps, the variogram, the PIT and an effect


def text_of_the_report(fit, path, **options):
    fit.report(path, **options)
    return re.sub(r"<[^>]*>", "", unescape(path.read_text("utf-8")))


def test_it_says_its_day_and_covers_the_others(tmp_path):
    sites = pd.DataFrame(
        np.tile(2 * egs.perturbed_grid(36, seed=0), (4, 1)), columns=["x_km", "y_km"]
    )
    sites["date"] = np.repeat(pd.date_range("2024-03-01", periods=4), 36)
    model = egs.Separable(egs.Matern(1, 0.5, 1.5, 0.01), 0.5)
    z = egs.simulate(model, sites, seed=0) + np.repeat([0, 3, 0, 0], 36)
    fit, where = egs.fit(model, sites, z), {"resolution": 0.1, "bounds": (0, 2, 0, 2), "exceed": 1}
    text = text_of_the_report(fit, tmp_path / "page.html", **where)
    shares = fit.predict_map(times=sites.date.unique(), **where)["exceed_1"].mean(["x_km", "y_km"])
    assert "The map covers 400 hectares. It shows 2024-03-04." in text
    found = re.search(r"above 1 on 2024-03-04\. That is ([\d.]+) hectares", text)
    assert float(found[1]) == pytest.approx(400 * float(shares[-1]), rel=0.01)
    found = re.search(r"was (\d+)% on average, and at its greatest (\d+)%, on 2024-03-02", text)
    assert_allclose([int(found[1]), int(found[2])], [100 * shares.mean(), 100 * shares[1]], atol=1)


def test_it_says_its_level_and_the_non_detects(tmp_path, rng):
    sites = pd.DataFrame(rng.uniform(size=(60, 3)), columns=["x", "y", "depth"])
    field = egs.Matern(1, 0.3, 1.5, 0.1)
    z = np.maximum(5 + egs.simulate(field, sites, seed=0), 4.5)
    fit = egs.fit(egs.Censored(field, lower=4.5), sites, z)
    where = {"shape": (6, 6, 3), "bounds": (0, 1, 0, 1, 0, 1)}
    text = text_of_the_report(fit, tmp_path / "page.html", exceed=5, **where)
    assert "of the level depth = 0.5, one of 3 from 0 to 1" in text
    assert re.search(
        rf"{np.sum(z == 4.5)} \(\d+%\) are non-detects, at or below a limit of 4.5", text
    )
    assert "of the mapped volume" in text


def test_a_table_of_cells_with_covariates_gives_a_share_and_the_importance(field, tmp_path):
    def with_covariates(sites):
        table = pd.DataFrame(sites, columns=["x", "y"])
        return table.assign(wet=np.sin(9 * table.y), side=np.where(table.x > 0.5, "east", "west"))

    data = with_covariates(field[0][::4])
    cells = with_covariates(np.mgrid[0:1:12j, 0:1:12j].reshape(2, -1).T)
    model, values = egs.Matern(2, 0.12, 1.2, 0.2), field[1][::4] + data.wet
    choice = egs.choose(data[["x", "y"]], values, covariates=data[["wet", "side"]], model=model)
    text = text_of_the_report(choice, tmp_path / "page.html", targets=cells, exceed=5)
    share = float(choice.predict_map(targets=cells, exceed=5)["exceed_5"].mean())
    assert f"An estimated {share:.0%} of the mapped area" in text
    assert "worsens without each covariate" in text
