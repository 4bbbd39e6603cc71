"""What kriging loses with the wrong smoothness, and with too few neighbours.

Usage: python examples/kriging_efficiency.py [picture.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pyexageostat as egs


def main(picture: str = "kriging_efficiency.png") -> None:
    sites, targets = egs.perturbed_grid(900, seed=0), egs.perturbed_grid(100, seed=1)
    true = egs.Matern(1, 0.1, 1.0)
    smoothnesses, neighbors = np.linspace(0.6, 1.6, 11), [1, 2, 4, 8, 16]
    by_model = [egs.mloe_mmom(true, egs.Matern(1, 0.1, nu), sites, targets) for nu in smoothnesses]
    by_method = [
        egs.mloe_mmom(true, true, sites, targets, method=egs.Vecchia(m)) for m in neighbors
    ]
    print(f"smoothness 0.6 in place of 1: {by_model[0]}\nVecchia(16): {by_method[-1]}")

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(smoothnesses, by_model, ".-", label=["MLOE", "MMOM"])
    left.set(xlabel="assumed smoothness (the true one is 1)", title="A wrong model")
    left.set_yscale("symlog", linthresh=0.1)
    left.legend()
    right.loglog(neighbors, [scores.mloe for scores in by_method], ".-")
    right.set_xticks(neighbors, map(str, neighbors))
    right.set(xlabel="Vecchia's neighbors", ylabel="MLOE", title="An approximate method")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
