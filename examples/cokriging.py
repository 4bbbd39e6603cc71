"""Map a variable that is costly to measure with the help of a cheap one.

Usage: python examples/cokriging.py [picture.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pyexageostat as egs


def main(picture: str = "cokriging.png") -> None:
    axis = np.linspace(0, 1, 40)
    sites = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    truth = egs.simulate(egs.MultivariateMatern((1, 400), 0.1, (1, 0.8), 0.9), sites, seed=0)
    rng = np.random.default_rng(1)
    is_measured = rng.uniform(size=truth.shape) < [0.06, 0.6]
    values, costly = np.where(is_measured, truth, np.nan), is_measured[:, 0]

    fit = egs.fit(egs.MultivariateMatern(), sites, values)
    maps = {
        "Kriging": egs.fit(egs.Matern(), sites[costly], values[costly, 0]).predict(sites).mean,
        "Cokriging": fit.predict(sites).mean[:, 0],
    }
    print(fit)
    titles = ["The costly variable, and its sites"]
    for name, mean in maps.items():
        titles.append(f"{name}: RMSE {np.sqrt(np.mean((mean - truth[:, 0]) ** 2)):.2f}")
        print(titles[-1])

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, 3)
    for axes, title, image in zip(panels, titles, [truth[:, 0], *maps.values()], strict=True):
        mesh = axes.pcolormesh(axis, axis, image.reshape(40, 40), cmap="RdBu_r", vmin=-3, vmax=3)
        axes.set(title=title, aspect=1)
    panels[0].plot(*sites[costly].T, "k.", markersize=3)
    figure.colorbar(mesh, ax=panels)
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
