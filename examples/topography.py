"""Fit the height of land and sea floor around Vancouver Island, and map the sites held out.

Usage: python examples/topography.py [picture.png]
"""

import sys
import time

import numpy as np
from matplotlib import cbook
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import pyexageostat as egs

TRAINING_SITES = 4000


def main(picture: str = "topography.png") -> None:
    with cbook.get_sample_data("topobathy.npz") as data:
        longitude, latitude = np.meshgrid(data["longitude"], data["latitude"])
        height = data["topo"].ravel().astype(float)
    sites = np.column_stack([longitude.ravel(), latitude.ravel()])
    train, test = np.split(np.random.default_rng(0).permutation(len(sites)), [TRAINING_SITES])

    start = time.perf_counter()
    model = egs.Nonstationary(egs.Matern(nugget=None, metric="chordal"))
    fit = egs.fit(model, sites[train], height[train])
    fitted = time.perf_counter()
    prediction = fit.predict(sites)
    predicted = time.perf_counter()

    lower, upper = prediction.interval(0.95)
    error = np.sqrt(np.mean((prediction.mean - height)[test] ** 2))
    is_covered = ((lower <= height) & (height <= upper))[test]
    level = gaussian_filter(height.reshape(latitude.shape), 3).ravel()[test]
    quarters = [f"{each.mean():.1%}" for each in np.array_split(is_covered[np.argsort(level)], 4)]
    print(fit, end="\n\n")
    print(f"time: {fitted - start:.1f} s to fit, {predicted - fitted:.1f} s to predict")
    print(f"hold-out RMSE at {len(test):,} sites: {error:.0f} m (spread: {height.std():.0f} m)")
    print(f"coverage of the 95% intervals: {is_covered.mean():.1%}")
    print(f"from the lowest quarter of the land to the highest: {', '.join(quarters)}")
    print(f"CRPS: {prediction.crps(height)[test].mean():.1f} m")

    observed = np.full(len(sites), np.nan)
    observed[train] = height[train]
    relief = {"cmap": "BrBG_r", "norm": TwoSlopeNorm(0, height.min(), height.max())}
    panels = [
        (f"Data: {len(train):,} sites", observed, "height (m)", relief),
        ("Prediction", prediction.mean, "height (m)", relief),
        ("Uncertainty", np.sqrt(prediction.variance), "standard deviation (m)", {"cmap": "magma"}),
    ]
    figure = Figure(figsize=(15, 4.2), layout="constrained")
    for axes, (title, values, label, style) in zip(figure.subplots(1, 3), panels, strict=True):
        mesh = axes.pcolormesh(longitude - 360, latitude, values.reshape(latitude.shape), **style)
        axes.set(title=title, xlabel="longitude (°)", ylabel="latitude (°)", facecolor="0.6")
        axes.set_aspect(1 / np.cos(np.radians(latitude.mean())))
        figure.colorbar(mesh, label=label, shrink=0.75)
    figure.savefig(picture, dpi=110)
    print(f"picture: {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
