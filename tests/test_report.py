"""The map command, and the report."""

import json
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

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
