"""Fill a station's outage from its neighbours and its own past, with conditional draws.

Usage: python examples/station_outage.py [picture.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pyexageostat as egs


def main(picture: str = "station_outage.png") -> None:
    stations, days = egs.perturbed_grid(36, seed=0), np.arange(40.0)
    places = np.column_stack([stations.repeat(len(days), axis=0), np.tile(days, len(stations))])
    z = egs.simulate(egs.SpaceTimeMatern(1, 0.15, 1, 12, 0.8, 0.5, 0.01), places, seed=1)
    station = np.arange(len(places)) // len(days) == 14
    is_lost = station & (abs(places[:, 2] - 20) < 8)

    fit = egs.fit(egs.SpaceTimeMatern(nugget=None), places[~is_lost], z[~is_lost])
    prediction = fit.predict(places[station], noise=False)
    draws = fit.simulate(places[station], size=4, seed=2, noise=False)
    print(fit)

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(days, *prediction.interval(0.95), alpha=0.2, label="95% interval")
    axes.plot(days, draws.T, "0.5", linewidth=0.6)[0].set_label("conditional draws")
    axes.plot(days, prediction.mean, label="prediction")
    axes.plot(places[station & ~is_lost, 2], z[station & ~is_lost], "k.", label="measured")
    axes.plot(places[is_lost, 2], z[is_lost], "C3x", label="lost")
    axes.set(xlabel="day", ylabel="value", title="One station of 36")
    figure.legend(loc="outside right center")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
