"""ExaGeoStatR's scores of predictions, and its harness for comparing predictors."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.atomic import replacing
from pyexageostat.compat.hardware import Settings, instance
from pyexageostat.compat.lists import simulate_data_exact
from pyexageostat.compat.r_values import RList, field, vector
from pyexageostat.compat.streams import check_seed
from pyexageostat.data.checks import real_array, real_number, whole_number
from pyexageostat.errors import warn
from pyexageostat.extras import import_extra
from pyexageostat.runtime.process import process

_SCORES = ("MSE", "RMSE", "MAE", "MSLE")
_ESTIMATES = ("sigma_sq", "beta", "nu", "nugget")
# The range and smoothness of the fields of the KAUST competition, whose variance is 1.5.
_FIELDS = (
    (0.092798, 0.6), (0.247462, 0.6), (0.030933, 0.6), (0.017526, 2.3),
    (0.021080, 1.5), (0.052579, 2.3), (0.063240, 1.5), (0.168639, 1.5),
)  # fmt: skip

Predictor = Callable[[Any, Any], Any]


def mean_absolute_error(y: Any, ypre: Any) -> float:
    """The mean of |y − ypre|."""
    return float(np.mean(np.abs(np.subtract(*_paired(y, ypre)))))


def mean_square_error(y: Any, ypre: Any) -> float:
    """The mean of (y − ypre)²."""
    return float(np.mean(np.subtract(*_paired(y, ypre)) ** 2))


def root_mean_squared_error(y: Any, ypre: Any) -> float:
    """The square root of the mean of (y − ypre)²."""
    return mean_square_error(y, ypre) ** 0.5


def mean_squared_logarithmic_error(y: Any, ypre: Any) -> float:
    """The mean of (ln(1 + y) − ln(1 + ypre))². As in R, it is NaN if a value is below −1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return mean_square_error(*map(np.log1p, _paired(y, ypre)))


def splitting_data(
    Datatray: Any, k: float = 10, n: int | None = None, seed: int | None = None
) -> RList:
    """Hold each row out with a probability of k percent.

    Parameters
    ----------
    Datatray : dict or array_like
        ``x``, ``y`` and ``z``, or a matrix with those columns.
    n : int, optional
        Use at most so many leading rows.

    Returns
    -------
    RList
        ``train`` and ``test``: matrices with the columns x, y and z.
    """
    if hasattr(Datatray, "keys"):
        Datatray = np.transpose(
            real_array("Datatray", [vector(name, field(Datatray, name)) for name in "xyz"])
        )
    table = real_array("Datatray", Datatray)
    if table.shape[1:] != (3,):
        raise ValueError(f"Datatray must have the columns x, y and z, but has shape {table.shape}")
    if not 0 <= real_number("k", k) <= 100:
        raise ValueError(f"k must be a percentage, not {k}")
    table = table[: n and whole_number("n", n, minimum=1)]
    rng = np.random.default_rng(None if seed is None else check_seed(seed) % 2**64)
    is_held_out = rng.uniform(size=len(table)) < k / 100
    return RList(train=table[~is_held_out], test=table[is_held_out])


def bm_comp(
    FUN: Predictor, Data_train_list: Any, Data_predict_list: Any, z_true: Any = None
) -> list[float]:
    """Score a predictor on one split.

    Parameters
    ----------
    FUN : callable
        ``FUN(train, test)`` returns a dict with ``theta`` (σ², β, ν, τ²) and ``z_out``.
    Data_train_list, Data_predict_list : dict
    z_true : array_like, optional
        The values at the test sites. By default, the ``z`` of `Data_predict_list`.

    Returns
    -------
    list of float
        MSE, RMSE, MAE, MSLE, σ², β, ν and τ². Here MSLE takes ln |1 + y|, as upstream's does.
    """
    if z_true is None:
        z_true = field(Data_predict_list, "z")
    truth = vector("z_true (or the z of Data_predict_list)", z_true)
    result = FUN(Data_train_list, Data_predict_list)
    theta, predicted = (vector(f"FUN's {name}", field(result, name)) for name in ("theta", "z_out"))
    if len(theta) not in (3, 4):
        raise ValueError(f"FUN's theta must be (σ², β, ν, τ²), but has {len(theta)} entries")
    scores = mean_square_error, root_mean_squared_error, mean_absolute_error, _mirrored_msle
    return [*(score(truth, predicted) for score in scores), *[*theta.tolist(), 0.0][:4]]


def bm(
    FUN: Predictor,
    dmetric: Any = "euclidean",
    n: int = 400,
    min_seed: int = 0,
    max_seed: int = 9,
    ts: int = 320,
    lts: int = 0,
    ncores: int = 4,
    ngpus: int = 0,
    pgrid: int = 1,
    qgrid: int = 1,
    folder: str | Path | None = None,
) -> RList:
    """Score a predictor on simulated 90/10 splits of eight Matérn fields.

    Parameters
    ----------
    FUN : callable
        As in `bm_comp`. The test data that it gets have no ``z``. Where it fails, there is a
        warning and the scores are NaN.
    dmetric, n
        As in `simulate_data_exact`.
    min_seed, max_seed : int
        One replicate for each seed from the first to the last.
    ts, lts, ncores, ngpus, pgrid, qgrid : int
        As in `exageostat_init`.
    folder : path, optional
        Where to write ``scores.csv`` and the box plots ``scores.png``, for all the fields.

    Returns
    -------
    RList
        ``MSE``, ``RMSE``, ``MAE`` and ``MSLE`` of the last field, with one entry a seed.
    """
    first = check_seed(min_seed)
    seeds = range(first, whole_number("max_seed", max_seed, first) + 1)
    figures = None if folder is None else import_extra("matplotlib.figure", "plot")
    with instance.running(Settings(ncores, ngpus, ts, lts, pgrid, qgrid)):
        is_first = process.is_first_rank()
        thetas = [(1.5, *shape) for shape in _FIELDS]
        results = np.array([[_replicate(FUN, t, dmetric, n, s) for s in seeds] for t in thetas])
    if folder is not None and is_first:
        _report(Path(folder), figures, seeds, results)
    return RList(zip(_SCORES, results[-1].T, strict=False))


def _paired(y: Any, ypre: Any) -> tuple[Floats, Floats]:
    y, ypre = vector("y", y), vector("ypre", ypre)
    if not 0 < len(y) == len(ypre):
        raise ValueError(f"y and ypre must have one length above 0, not {len(y)} and {len(ypre)}")
    return y, ypre


def _mirrored_msle(y: Floats, ypre: Floats) -> float:
    return mean_squared_logarithmic_error(np.abs(1 + y) - 1, np.abs(1 + ypre) - 1)


def _replicate(predictor: Predictor, theta: Any, dmetric: Any, n: int, seed: int) -> list[float]:
    data = simulate_data_exact("ugsm-s", theta, dmetric, n, seed)
    count = len(data.z)
    is_test = np.random.default_rng(seed % 2**64).permutation(count) < max(count // 10, 1)
    train = RList((name, column[~is_test]) for name, column in data.items())
    test = RList(x=data.x[is_test], y=data.y[is_test])
    try:
        return bm_comp(predictor, train, test, data.z[is_test])
    except Exception as failure:  # one failure must not lose hours of other replicates
        warn(f"FUN failed for θ = {theta} and seed {seed}: {failure}", RuntimeWarning)
        return [np.nan] * len(_SCORES + _ESTIMATES)


def _report(folder: Path, figures: Any, seeds: range, results: Floats) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / "scores.csv") as path, path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["true_beta", "true_nu", "seed", *_SCORES, *_ESTIMATES])
        for i, j in np.ndindex(results.shape[:2]):
            writer.writerow([*_FIELDS[i], seeds[j], *results[i, j].tolist()])
    figure = figures.Figure(figsize=(14, 7), layout="constrained")
    for axes, name, values in zip(
        figure.subplots(2, 4).flat, _SCORES + _ESTIMATES, results.T, strict=True
    ):
        axes.boxplot(values)
        axes.set_xticklabels([f"{length:.3f}, {nu}" for length, nu in _FIELDS], rotation=90)
        axes.set(title=name, xlabel="true β, ν")
    with replacing(folder / "scores.png") as path:
        figure.savefig(path)
