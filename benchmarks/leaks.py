"""Memory over many fits. Usage: python benchmarks/leaks.py"""

import warnings

import pyexageostat as egs
from measure import run, status


def thousand_fits() -> None:
    """resident MB after each 200 fits with predictions, by every method on both runtimes"""
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    sites, runtimes = egs.perturbed_grid(120, seed=0), egs.build_info()["runtimes"]
    methods = [egs.Exact(40), egs.TLR(tile_size=40), egs.DST(2, 40), egs.Vecchia(10)]
    for block in range(50):
        with egs.Context(runtime=runtimes[block % len(runtimes)]):
            for k in range(20):
                z = egs.simulate(egs.Matern(1, 0.1, 1), sites, seed=20 * block + k)
                egs.fit(egs.Matern(smoothness=1), sites, z, method=methods[k % 4]).predict(
                    sites / 2
                )
        if block % 10 == 9:
            print(f"  {20 * (block + 1)}: {status('VmRSS') / 1e6:.1f}", flush=True)


if __name__ == "__main__":
    run(thousand_fits)
