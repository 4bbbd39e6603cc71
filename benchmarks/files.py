"""Reading data files. Usage: python benchmarks/files.py [name ...]"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pyexageostat as egs
from measure import in_turn, isolated, ratio, run, summary, timed
from pyexageostat.cli.arguments import build_parser
from pyexageostat.cli.inputs import data_path
from pyexageostat.cli.main import main
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.options import DataPath


def reading() -> None:
    """2,000,000 rows, against pandas.read_csv told the same file's format"""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(2_000_000, 3)).round(6), columns=["x", "y", "z"])
    dated = table.assign(date=np.datetime64("2020-01-01") + rng.integers(0, 999, len(table)))
    kinds = {
        "plain": (table, {}, "x,y"),
        "with gaps": (table.mask(rng.uniform(size=table.shape) < 0.01), {}, "x,y"),
        "decimal commas": (table, {"sep": ";", "decimal": ","}, "x,y"),
        "with dates": (dated, {}, "x,y,date"),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "data.csv"))
        for name, (frame, style, coordinates) in kinds.items():
            frame.to_csv(path, index=False, **style)
            options = build_parser().parse_args(["fit", path, "--coords", coordinates])
            seconds = in_turn(
                5,
                ours=partial(read_columns, data_path(path, options), Wanted(["z"]), None),
                pandas=partial(pd.read_csv, path, **style),
            )
            print(f"  {name}: {ratio(seconds['ours'], seconds['pandas'])} ×", flush=True)


def grids() -> None:
    """4,000,000 cells of NetCDF and of a GeoTIFF, as a fit takes them"""
    fit = egs.fit(egs.Matern(1, 0.1, 1, 0.1), egs.perturbed_grid(9, seed=0), np.arange(9.0))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("map.nc", "map.tif"):
            fit.predict_map(shape=(2000, 2000), out=(path := f"{folder}/{name}"))
            ours = partial(read_columns, DataPath(path), Wanted(["mean"]), None)
            print(f"  {name}: {summary(in_turn(5, ours=ours)['ours'])} s", flush=True)


def variogram() -> None:
    """the empirical variogram of a million sites"""
    sites = egs.perturbed_grid(1_000_000, seed=0)
    print(f"  {summary(in_turn(3, ours=partial(egs.variogram, sites, sites[:, 0]))['ours'])} s")


def command(line: str) -> float:
    seconds, status = timed(lambda: main(line.split()))
    assert status == 0
    return seconds


def large_map() -> None:
    """25,000,000 cells with variances from 155 sites, as a GeoTIFF: the whole process's peak"""
    sites = egs.perturbed_grid(155, seed=0)
    model = egs.Matern(1, 0.1, 1, 0.1)
    with tempfile.TemporaryDirectory() as folder:
        egs.fit(model, sites, egs.simulate(model, sites, seed=0)).save(f"{folder}/fit.npz")
        line = f"predict {folder}/fit.npz --grid 5000x5000 --crs EPSG:3857 --out {folder}/map.tif"
        seconds, _, peak = isolated(command, f"{line} --plot {folder}/map.png")
    print(f"  {seconds:.0f} s, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    run(reading, grids, variogram, large_map)
