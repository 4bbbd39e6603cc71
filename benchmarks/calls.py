"""The time of every public call and command. Usage: python benchmarks/calls.py [every] [everyday]

It prints the two tables that end docs/performance.md. A row is the code that it runs, once, and may
use what the rows above it made.
"""

import importlib
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from threadpoolctl import threadpool_limits

import pyexageostat as egs
from measure import DATA, table
from pyexageostat import compat, plot, sklearn  # noqa: F401 (the rows use them)

SIZES = 150, 1500

# The first row of each list is the baseline of the others.
PYTHON = """
fit = egs.fit(m, X, z)
egs.fit(egs.Matern(range=egs.Free(upper=3), nugget=None), X, z, reml=True)
egs.fit(m, X, z, method=egs.Auto())
egs.fit(m, X, z, method=egs.Exact(tile_size=128))
tlr = egs.fit(m, X, z, method=egs.TLR(tile_size=128))
vecchia = egs.fit(m, X, z, method=egs.Vecchia())
egs.fit(m, X, z, method=egs.DST(tile_size=128))
curved = egs.fit(m, X, z, covariates=C, smooth="height")
egs.fit(egs.PoweredExponential(nugget=None), X, z)
egs.fit(egs.Spherical(nugget=None), X, z)
egs.fit(egs.Anisotropic(m), X, z)
egs.fit(egs.Sum(egs.Matern(smoothness=2.5), m), X, z)
varying = egs.fit(egs.Nonstationary(m), X, z)
egs.fit(egs.MultivariateMatern(nugget=None), X2, Z2)
egs.fit(egs.FlexibleMatern(nugget=None), X2, Z2)
XT, zt = egs.stack_times(stations, days)
egs.fit(egs.Separable(m), XT, zt)
egs.fit(egs.SpaceTimeMatern(nugget=None), XT, zt)
egs.fit(egs.ExtendedSpaceTimeMatern(nugget=None), XT, zt)
egs.fit(egs.Drifting(egs.SpaceTimeMatern(nugget=None)), XT, zt)
egs.fit(egs.MultivariateSpaceTimeMatern(nugget=None), XT2, ZT2)
log = egs.fit(egs.Log(m), X, y)
egs.fit(egs.BoxCox(m), X, y)
egs.fit(egs.TukeyGH(m), X, y)
egs.fit(egs.Robust(m), X, z)
egs.fit(egs.Censored(m, lower=-1), X, z.clip(-1))
poisson = egs.fit(egs.Poisson(egs.Matern()), X, counts)
egs.fit(egs.Binomial(egs.Matern()), X, counts.clip(0, 1))
egs.fit(egs.NegativeBinomial(egs.Matern()), X, counts)
egs.fit(egs.ZeroInflated(egs.Poisson(egs.Matern())), X, counts)
egs.fit(egs.Hurdle(egs.Binomial(egs.Matern()), egs.Log(m)), X, y * (counts > 0))
egs.loglik(fit.model, X, z)
egs.predict(fit.model, X, z, T)
egs.simulate(fit.model, egs.perturbed_grid(len(X)))
predictor = fit.predictor()
predictor.predict(T)
predictor.predict_grid(100, 100)
predictor.predict_map(exceed=1)
predictor.predict_areas([polygon])
predictor.covariance(T)
predictor.simulate(T, size=100)
predictor.simulate_map()
predictor.predict_map(resolution=0.5, support="cell")
fit.totals(exceed=1)
fit.next_sites(20)
log.predict_areas([polygon])
poisson.predict_map(exceed=1)
vecchia.predict_map()
fit.standard_errors()
log.standard_errors()
poisson.standard_errors()
fit.leave_one_out()
held = fit.cross_validate()
poisson.cross_validate()
fit.predict_held_out(fit.data)
fit.outliers()
fit.variogram()
nonstationary = varying.model; nonstationary.at(T)
fit.report("fit.html")
fit.save("fit.npz"); egs.load("fit.npz")
choice = egs.choose(X, y)
choice.predictor()
prediction = choice.predict(T)
prediction.quantile(0.5); prediction.interval()
prediction.cdf(1); prediction.probability_below(1)
prediction.crps(y)
choice.predict_map(exceed=1)
choice.totals(resolution=0.5, exceed=[1, 2])
choice.next_sites(20, exceed=1)
choice.cross_validate()
choice.report("choice.html", exceed=1)
choice.save("choice.npz"); egs.load("choice.npz")
egs.choose(X, counts)
kinds = egs.choose(X, counts.clip(0, 2), response="class")
class_prediction = kinds.predict(T); class_prediction.confusion(counts.clip(0, 2))
winds = egs.choose(X, 90 * z % 360, response="direction")
direction_prediction = winds.predict(T); direction_prediction.quantile(0.9)
direction_prediction.cdf(90); direction_prediction.crps(90)
egs.ClassPrediction(("a",), np.ones((1, 1))); egs.DirectionPrediction(z, y, y)
choice = egs.choose(X, y, covariates=C)
choice.predict(T, target_covariates=C).interval()
choice.importance()
egs.scores(held, z); egs.residuals(held, z); egs.coverage_by_region(held, z, X)
egs.variogram(X, z)
egs.mloe_mmom(fit.model, log.model.latent, X, T)
egs.read("survey.csv", value="y")
context = egs.Context(); context.close(); egs.build_info()
egs.Prediction(z, y); egs.Diagnosis("kind", "sentence")
plot.prediction(X, held); plot.uncertainty(X, held); plot.field(X, z)
plot.variogram(fit); plot.pit(held, z); plot.ranks(tlr)
plot.effects(curved); plot.local_parameter(varying)
plot.checks(fit, held, z)
fit = vecchia; fit.approximation_error()
fit = curved; fit.effect("height"); fit.effects()
kriging_regressor = sklearn.KrigingRegressor(); kriging_regressor.fit(X, z)
kriging_regressor.predict(T, return_std=True)
"""
COMMANDS = """
fit survey.csv --value z --coords east,north --out saved.npz
fit survey.csv --value y --coords east,north --transform log --report fit.html
predict saved.npz --out map.tif
simulate saved.npz --out draw.tif
totals saved.npz --exceed 1
next-sites saved.npz --count 20
validate saved.npz
map survey.csv --value y --coords east,north --out map.nc --plot map.png --report map.html
info saved.npz
sample --out sample.csv
"""
# These are both Python and R.
UPSTREAM = """
exact_mle(data, "ugsm-s", "euclidean", search)
tlr_mle(data, "ugsm-s", 7, 400, "euclidean", search)
dst_mle(data, "ugsm-s", 2, "euclidean", search)
mp_mle(data, "ugsm-s", 2, "euclidean", search)
simulate_data_exact("ugsm-s", theta, n=n); simulate_obs_exact(x, y, "ugsm-s", theta)
exact_predict(data, test, "ugsm-s", "euclidean", theta)
exact_mloe_mmom(split, "ugsm-s", "euclidean", low, theta)
fisher_general(data, theta); fisher_matrix(data, theta)
mean_absolute_error(x, y); mean_square_error(x, y); splitting_data(rows)
root_mean_squared_error(x, y); mean_squared_logarithmic_error(x, y)
bm(guess, n=n, max_seed=0, ncores=1); bm_comp(guess, data, data)
exageostat_emleR(n, 1, 0, 320, 1, 1, x, y, z, low, high, 0, 1e-4, 50)
exageostat_tlrmleR(n, 1, 0, 320, 1, 1, x, y, z, low, high, 7, 400, 0, 1e-4, 50)
exageostat_dstmleR(n, 1, 0, 320, 1, 1, x, y, z, low, high, 2, 0, 1e-4, 50)
exageostat_likelihoodR(n, 1, 0, 320, 1, 1, x, y, z, low, high, 0, 0)
rexageostat_likelihoodR(n, 1, 0, 320, 1, 1, x, y, z, low, high, 0, 0)
exageostat_egenzR(n, 1, 0, 320, 1, 1, 1, 0.1, 0.5, 0, 0, 3 * n)
exageostat_egenz_glR(n, 1, 0, 320, 1, 1, x, y, 1, 0.1, 0.5, 0, n)
exageostat_gen_zR(n, 1, 0, 320, 1, 1, 1, 0.1, 0.5, 0, 0, 3 * n)
rexageostat_gen_zR(n, 1, 0, 320, 1, 1, 1, 0.1, 0.5, 0, 0, 3 * n)
exageostat_init(); exageostat_finalize()
exageostat_initR(1, 0, 320); exageostat_finalizeR()
rexageostat_initR(1, 0, 320); rexageostat_finalizeR()
hardware = new(Hardware, "exact", 1, 0, 1, 1); new(Data, n, "2D")
made = simulate_data(kernel, theta, problem_size=n)
get_locations(made); get_Z_measurement_vector(made)
model_data(kernel=kernel, lb=low, ub=high, data=made)
predict_data(kernel, estimated_theta=theta, train_data=known, test_data=wanted)
mloe_mmom(kernel, "euclidean", low, theta, train_data=known, test_data=wanted)
fisher(kernel, estimated_theta=theta, train_data=known, test_data=wanted)
idw(kernel, estimated_theta=theta, train_data=known, test_data=wanted, test_measurements=z)
"""
# What they work on, in R. Python runs it too, with the `c` and `list` of `upstream`.
UPSTREAM_INPUT = """
theta = c(1, 0.1, 0.5); low = c(0.01, 0.01, 0.1); high = c(5, 5, 5)
search = list(clb=low, cub=high); kernel = "univariate_matern_stationary"
data = simulate_data_exact("ugsm-s", theta, n=n, seed=5)
x = getElement(data, "x"); y = getElement(data, "y"); z = getElement(data, "z")
test = list(x=y, y=x); split = list(x_train=x, y_train=y, x_test=y, y_test=x)
known = list(x, y, z); wanted = list(y, x); rows = cbind(x, y, z)
"""
R_SCRIPT = """
source(commandArgs(TRUE)[1]); n <- as.numeric(commandArgs(TRUE)[2]); source("input.R")
guess <- function(train, test) list(theta = c(theta, 0), z_out = 0 * test$x)
for (row in readLines("rows.R")) cat(sum(system.time(eval(parse(text = row)))[1:2]), "")
"""
# The work, its baseline, and what is set up for them before the clock starts.
EVERYDAY = {
    "Meuse's map and report, over `fit --transform log --report`": (
        "command('map meuse.csv --value zinc --exceed 500 --plot map.png --report map.html')",
        "command('fit meuse.csv --value zinc --transform log --report fit.html')",
        "",
    ),
    "A second `Choice.predict` of Meuse's 3,103 cells, over the first": (
        "choice.predict(cells)",
        "choice.predict(cells)",
        "soil, cells = table('meuse.csv'), table('meuse_grid.csv')[['x', 'y']]\n"
        "choice = egs.choose(soil[['x', 'y']], soil.zinc)",
    ),
    "The average over Meuse's polygon, over predicting those cells": (
        "choice.predict_areas([outline])",
        "choice.predict(cells)",
        "outline = shapely.from_geojson(Path('meuse_area.geojson').read_text())",
    ),
    "Intervals of a choice of counts at 1,000 cells, over predicting them": (
        "predicted.interval()",
        "predicted = counted.predict(egs.perturbed_grid(1000, seed=0) * 10)",
        "counted = egs.choose(X, counts); counted.predict(X[:1])",
    ),
    "`map` of 2,143 cod hauls by year, over a plain `fit` of them": (
        "command('map pcod.csv --value density --coords x,y --time year --out cod.nc')",
        "command('fit pcod.csv --value density --coords x,y')",
        "",
    ),
    "10,000 targets from 90,000 very smooth values by `Auto`, over their `loglik`": (
        "egs.predict(smooth, known[['x', 'y']], values, wanted[['x', 'y']], method=egs.Auto())",
        "egs.loglik(smooth, known[['x', 'y']], values, method=egs.Auto())",
        "(_, known), (_, wanted) = table('kaust2021_matern.csv.gz').groupby('test')\n"
        "smooth, values = egs.Matern(1.5, 0.052579, 2.3), known.z_0052579_23",
    ),
}


def rows_of(text: str) -> list[str]:
    return text.strip().splitlines()


def untimed() -> list[str]:
    """The callables of docs/api.md and the commands that no row names.

    A method's row calls it on a variable that is named after its class.
    """
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    interface, missing = importlib.import_module("interface"), []
    for name, arguments in interface.signatures().items():
        *_, owner, last = name.replace("pyexageostat", "egs").split(".")
        variable = re.sub("(?<=.)(?=[A-Z])", "_", owner).lower()
        call, code = (last, UPSTREAM) if ".compat" in name else (rf"{variable}\.{last}", PYTHON)
        if arguments is not None and not re.search(rf"\b{call}[(,]", code):
            missing.append(name)
    commands = {flag.split()[0] for flag in interface.flags()}
    return missing + sorted(commands - {row.split()[0] for row in rows_of(COMMANDS)})


def survey(n: int) -> dict[str, Any]:
    """What the rows work on: n values of each kind, half of them at clustered sites."""
    rng, field = np.random.default_rng(n), egs.Matern(1, 0.9, 1.2, 0.1)
    X, T = rng.uniform(0, 10, (2, n, 2))
    X[::2] = X[1 : n // 5 : 2].repeat(5, axis=0) + rng.normal(0, 0.3, (n // 2, 2))
    z, other = egs.simulate(field, X, size=2, seed=rng)
    y, X2, stations = np.exp(0.7 * z), X[: n // 2], X[1 : n // 5 : 2]
    XT = np.column_stack([np.tile(stations, (10, 1)), np.arange(n) // len(stations)])
    in_time = egs.SpaceTimeMatern(1, 1.5, 1.2, 2, 0.7, 0.4, 0.1)
    days, later = egs.simulate(in_time, XT, size=2, seed=rng)
    pd.DataFrame({"east": X[:, 0], "north": X[:, 1], "z": z, "y": y}).to_csv("survey.csv")
    return globals() | {
        **{"X": X, "T": T, "z": z, "y": y, "counts": rng.poisson(2 * y), "X2": X2},
        "m": egs.Matern(nugget=None),
        "C": pd.DataFrame({"height": other + z**2, "slope": rng.normal(size=n)}),
        "Z2": np.column_stack([z, z + other])[: n // 2],
        "stations": stations,
        "days": days.reshape(10, -1).T,
        "XT2": XT[: n // 2],
        "ZT2": np.column_stack([days, days + later])[: n // 2],
        "polygon": shapely.Point(5, 5).buffer(3),
    }


def command(words: str) -> None:
    line = [sys.executable, "-m", "pyexageostat", *words.split()]
    subprocess.run(line, check=True, capture_output=True)


def clock() -> float:
    """The processor's seconds so far, with those of finished commands."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def seconds(code: str, names: dict[str, Any]) -> float:
    start = clock()
    exec(code, names)
    spent = clock() - start
    plt.close("all")
    return spent


def in_python(n: int) -> list[float]:
    names = survey(n)
    return [seconds(row, names) for row in rows_of(PYTHON)]


def as_commands(n: int) -> list[float]:
    names = survey(n)
    return [seconds(f"command({row!r})", names) for row in rows_of(COMMANDS)]


def upstream(n: int) -> list[float]:
    names = vars(compat.cpp) | vars(compat) | {"n": n, "getElement": lambda of, name: of[name]}
    names["c"] = names["list"] = lambda *unnamed, **named: named or [*unnamed]
    names["cbind"] = lambda *columns: np.column_stack(columns)
    names["guess"] = lambda _, test: {"theta": [1, 0.1, 0.5, 0], "z_out": 0 * test["x"]}
    exec(UPSTREAM_INPUT, names)
    found = [seconds(row, names) for row in rows_of(UPSTREAM)]
    names["hardware"].finalize_hardware()
    return found


def in_r(n: int) -> list[float]:
    for name, text in {"input.R": UPSTREAM_INPUT, "rows.R": UPSTREAM, "a.R": R_SCRIPT}.items():
        Path(name).write_text(text.lstrip())
    line = ["Rscript", "a.R", str(compat.R_FILE), str(n)]
    printed = subprocess.check_output(line, env=os.environ | {"RETICULATE_PYTHON": sys.executable})
    return [float(word) for word in printed.split()]


def figure(number: float) -> str:
    if number < 0.001:
        return "< 0.001"
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def every() -> Iterator[list[str]]:
    yield ["Call", *(f"{n:,} values: {unit}" for n in SIZES for unit in ("seconds", "fits"))]
    names_alone = re.sub(r"\w+ = |\((?!Hardware|Data).*?\)", "", UPSTREAM)
    for title, code, measured in (
        ("Python", PYTHON, in_python),
        ("The command", COMMANDS, as_commands),
        ("`compat` in Python", names_alone, upstream),
        ("R", names_alone, in_r),
    ):
        if measured is in_r and not shutil.which("Rscript"):
            continue
        yield [f"**{title}**", "", "", "", ""]
        runs = [measured(n) for n in SIZES]
        for k, row in enumerate(rows_of(code)):
            yield [f"`{row}`", *(figure(run[k] / unit) for run in runs for unit in (1, run[0]))]


def everyday() -> Iterator[list[str]]:
    yield ["Work, over its baseline", "Seconds", "The baseline's", "Ratio"]
    table("meuse.csv")  # which ends the run if the data are not there
    for name in ("meuse.csv", "meuse_area.geojson", "pcod.csv"):
        Path(name).symlink_to(DATA / name)
    names = survey(SIZES[0])
    for title, (work, baseline, setup) in EVERYDAY.items():
        _, unit, spent = (seconds(code, names) for code in (setup, baseline, work))
        yield [title, figure(spent), figure(unit), figure(spent / unit)]


def main(parts: list[str]) -> None:
    if missing := untimed():
        sys.exit(f"these have no row: {', '.join(missing)}")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        os.chdir(folder)
        for part in parts or ("every", "everyday"):
            for k, cells in enumerate({"every": every, "everyday": everyday}[part]()):
                print("| " + " | ".join(cells) + " |", flush=True)
                if k == 0:
                    print("|---" * len(cells) + "|")
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
