"""The same stations, day after day. Usage: python benchmarks/networks.py [name ...]"""

import warnings
from functools import partial
from typing import Any

import numpy as np

import pyexageostat as egs
from measure import in_turn, ratio, run, summary, table, timed
from pyexageostat import Drifting, Free, Matern, Separable

COVARIATES = ["dem", "inland", "twi", "modis_lst", "insolation"]
TRAINING_DAYS = 3652  # 1961 to 1970


def _croatia() -> Any:
    rows = table("croatia_temperature.csv.gz").dropna()
    return rows.assign(inland=np.log1p(rows.dsea))


def _fit(rows: Any, time_range: float | None) -> egs.Fit:
    model = Separable(Matern(nugget=None), time_range, varying_trend=True) + Matern()
    return egs.fit(model, rows[["x", "y", "day"]], rows.temp, covariates=rows[COVARIATES])


def croatia() -> None:
    """Temperatures, with whole stations held out, against one dense likelihood of 20,000"""
    rows, sites = _croatia(), egs.perturbed_grid(20_000, seed=0)
    dense = timed(partial(egs.loglik, Matern(1, 0.1, 0.5), sites, sites[:, 0]))[0]
    print(f"  the dense likelihood: {dense:.1f} s", flush=True)
    for time_range in (0, None):
        seconds, fit = timed(partial(_fit, rows, time_range))
        found = egs.scores(fit.cross_validate(by=rows.fold), rows.temp)
        print(
            f"  time_range={time_range}: AIC {fit.aic:.0f}, RMSE {found.rmse:.3f}, coverage "
            f"{found.coverage:.3f}; {seconds:.1f} s",
            flush=True,
        )


def days() -> None:
    """A likelihood of Croatia's year, and of ten such years"""
    year = _croatia()[["x", "y", "day", "temp"]].to_numpy()
    decade = np.vstack([year + np.array([0, 0, 366 * k, 0]) for k in range(10)])
    model = Separable(Matern(3, 1e5, 0.5, 0.2), 2) + Matern(1, 1e5, 0.5)
    works = {"one": year, "ten": decade}
    seconds = in_turn(
        3, **{k: partial(egs.loglik, model, v[:, :3], v[:, 3]) for k, v in works.items()}
    )
    print(f"  {summary(seconds['one'])} s, and {ratio(seconds['ten'], seconds['one'])} times that")


def _autoregression(anomalies: np.ndarray, lags: int) -> np.ndarray:
    """The errors of its forecasts after the training days."""
    past = np.hstack([anomalies[lags - k : -k] for k in range(1, lags + 1)])
    known = TRAINING_DAYS - lags
    weights = np.linalg.lstsq(past[:known], anomalies[lags:TRAINING_DAYS], rcond=None)[0]
    return anomalies[TRAINING_DAYS:] - past[known:] @ weights


def _forecasts(model: Any, stations: Any, anomalies: np.ndarray, lags: int = 60) -> egs.Prediction:
    """Kriging from so many days has the same weights for every day."""
    count = len(stations)
    window = egs.stack_times(stations.to_numpy(), np.zeros((count, lags + 1)))[0]
    root = egs.simulate(model, window, normals=np.eye(len(window)))
    sigma = root.T @ root
    weights = np.linalg.solve(sigma[:-count, :-count], sigma[:-count, -count:])
    past = np.lib.stride_tricks.sliding_window_view(anomalies.ravel(), count * lags)[::count]
    mean = past[TRAINING_DAYS - lags : -1] @ weights
    variance = np.diag(sigma[-count:, -count:] - sigma[-count:, :-count] @ weights)
    return egs.Prediction(mean.ravel(), np.tile(variance, len(mean)))


def wind() -> None:
    """Irish wind: square roots less each station's seasons, fitted to 1970 and forecast after"""
    stations = table("irish_wind_stations.csv", index_col="code")[["lon", "lat"]]
    roots = np.sqrt(table("irish_wind.csv", index_col="date", parse_dates=True))
    turns = np.outer(roots.index.day_of_year, [1, 2]) * 2 * np.pi / 365.25
    seasons = np.column_stack([np.ones(len(turns)), np.cos(turns), np.sin(turns)])
    known = slice(TRAINING_DAYS)
    roots -= seasons @ np.linalg.lstsq(seasons[known], roots.to_numpy()[known], rcond=None)[0]
    anomalies = roots.to_numpy()
    alone = [_autoregression(column[:, None], 1) for column in anomalies.T]
    for name, errors in (("AR(1)", alone), ("VAR(3)", _autoregression(anomalies, 3))):
        print(f"  {name}: RMSE {np.sqrt(np.mean(np.square(errors))):.4f}")

    def field(smoothness: float, km: float, lasts: float, nugget: float | None = 0.0) -> Any:
        return Separable(Matern(None, Free(km), smoothness, nugget, metric="chordal"), Free(lasts))

    still = field(0.5, 300, 1, None) + field(0.5, 20, 30)
    one = still + Drifting(field(1.5, 300, 1.5), Free(0), Free(2000), Free(5))
    two = one + Drifting(field(1.5, 400, 2.5), Free(-50), Free(2500), Free(50))
    for name, model in {"no drift": still, "one wave": one, "two waves": two}.items():
        fit = egs.fit(model, *egs.stack_times(stations, roots[known]), trend="zero")
        found = egs.scores(
            _forecasts(fit.model, stations, anomalies), anomalies[TRAINING_DAYS:].ravel()
        )
        print(
            f"  {name}: AIC {fit.aic:.0f}, RMSE {found.rmse:.4f}, coverage {found.coverage:.3f}",
            flush=True,
        )
    seconds, fit = timed(partial(egs.fit, one, *egs.stack_times(stations, roots), trend="zero"))
    print(f"  all {roots.size:,} values with one wave: {seconds:.1f} s, {fit.message[:60]}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(croatia, days, wind)
