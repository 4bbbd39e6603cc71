"""Table 4 of the ExaGeoStatR paper. Usage: python benchmarks/exageostatr.py [name ...]"""

import numpy as np

import pyexageostat as egs
from measure import run, summary
from peers import run_r
from pyexageostat import compat

REPLICATES = 10
# For each (ν, β), the paper's mean evaluations and seconds for each, on 8 cores.
PUBLISHED = {
    (0.5, 0.03): (231, 0.10), (0.5, 0.1): (204, 0.12), (0.5, 0.3): (237, 0.12),
    (1, 0.03): (318, 0.09), (1, 0.1): (320, 0.13), (1, 0.3): (275, 0.13),
    (2, 0.03): (427, 0.09), (2, 0.1): (436, 0.13), (2, 0.3): (332, 0.13),
}  # fmt: skip


def table_4() -> None:
    """fits on a 40 × 40 grid; fields, told the smoothness, fits the first replicate"""
    axis = np.linspace(0, 1, 40)
    x, y = np.tile(axis, 40), axis.repeat(40)
    for (nu, beta), (evaluations, seconds) in PUBLISHED.items():
        samples = [
            compat.simulate_obs_exact(x, y, 1, beta, nu, 0, seed) for seed in range(REPLICATES)
        ]
        fits = [compat.exact_mle(data, 0, {"tol": 1e-5, "max_iters": 0}) for data in samples]
        medians = np.median([fit.est_theta for fit in fits], axis=0)
        print(
            f"  ν = {nu}, β = {beta}: median estimates {np.round(medians, 3)}, "
            f"{summary([fit.no_iters for fit in fits])} evaluations, "
            f"{summary([fit.total_time for fit in fits])} s; "
            f"published {evaluations} evaluations, {evaluations * seconds:.0f} s"
        )
        sites, z = np.column_stack([x, y]), samples[0].z
        peer, _ = run_r("fields_table_4", sites, z, sites[:1], nu)
        reached = egs.loglik(
            egs.Matern(peer["variance"], peer["range"], nu), sites, z, trend="zero"
        )
        print(
            f"    fields: {peer['evaluations']:.0f} evaluations, {peer['seconds']:.1f} s "
            f"({peer['seconds'] / fits[0].total_time:.0f} ×), ℓ {reached - fits[0].loglik:+.2f}",
            flush=True,
        )


if __name__ == "__main__":
    run(table_4)
