"""Fit a skewed field with and without the g-and-h transform, and compare the held-out PIT.

Usage: python examples/skewed_field.py [picture.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pyexageostat as egs


def main(picture: str = "skewed_field.png") -> None:
    sites = np.random.default_rng(0).permutation(egs.perturbed_grid(3600, seed=0))
    y = egs.simulate(egs.TukeyGH(egs.Matern(1, 0.05, 0.5), 0, 2, 0.5, 0.2), sites, seed=1)
    train, test = slice(1200, None), slice(1200)

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    models = {"Gaussian": egs.Matern(), "Tukey g-and-h": egs.TukeyGH(egs.Matern())}
    for axes, (name, model) in zip(figure.subplots(1, 2, sharey=True), models.items(), strict=True):
        fit = egs.fit(model, sites[train], y[train])
        print(fit, end="\n\n")
        axes.hist(
            fit.predict(sites[test]).cdf(y[test]), 10, range=(0, 1), density=True, rwidth=0.95
        )
        axes.axhline(1, color="k", linestyle=":")
        axes.set(title=f"{name}: AIC {fit.aic:.0f}", xlabel="PIT", ylabel="density")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
