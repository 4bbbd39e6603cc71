"""Run by test_cluster.py on each rank: every result must equal that of one process.

Arguments: the engine or "gpu", and then grids such as 2x2.
"""

import os
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal

import pyexageostat as egs
from cases import EXAGEOSTAT_MODELS, MODELS, case, is_plain
from pyexageostat.runtime import gpu

WORLD = MPI.COMM_WORLD
# With several tiles for each rank, and with fewer tiles than ranks.
METHODS = [
    egs.Exact(37),
    egs.TLR(1e-9, 45),
    egs.DST(3, 25),
    egs.Vecchia(12),
    egs.Exact(500),
    egs.TLR(),
    egs.Vecchia(12, noise="separate"),
    egs.Auto(),
]


def evaluate(name, method):
    data = case(name)
    problem = (data.true, data.sites, data.values)
    found = egs.predict(*problem, data.targets, method=method)
    results = [egs.loglik(*problem, method=method), *found.mean.flat, *found.variance.flat]
    results += [*egs.simulate(data.true, data.sites, seed=1, method=method).flat]
    if is_plain(data.true):
        results += egs.mloe_mmom(data.true, data.true, data.sites, data.targets, method=method)
    return results


def score(name):
    data, method = case(name), egs.Exact(38)
    models = egs.Matern(2, 0.1, 0.5), egs.Matern(3, 0.2, 0.4)
    return egs.mloe_mmom(*models, data.sites, data.targets, method=method, true_method=method)


def fit(name, method):
    data = case(name)
    found = egs.fit(data.free, data.sites, data.values, method=method)
    assert found.converged
    draws = found.simulate(data.targets, seed=1)
    checks = [*found.standard_errors().values(), *found.approximation_error()]
    return [found.loglik, *checks, *np.nan_to_num(found.leave_one_out().variance).flat, *draws.flat]


def fit_real_data(name, method):
    """A warp, a class and known errors together."""
    data = case(name)
    soil = pd.Series(np.tile(["clay", "sand", "peat"], 60))
    found = egs.fit(
        egs.BoxCox(data.free),
        data.sites,
        np.exp(data.values / 3),
        method=method,
        covariates=soil,
        error_variance=np.linspace(0, 0.01, 180),
    )
    return [found.loglik, *found.predict(data.targets, target_covariates=soil[:20]).quantile(0.9)]


def fit_observed(name, method):
    """Counts, censored values, and the rows that a wild value contradicts."""
    data, results = case(name), []
    for model in (egs.Poisson(data.free), egs.Censored(data.free, 1.5)):
        found = egs.fit(model, data.sites, np.round(np.exp(data.values / 2)), method=method)
        results += [found.loglik, *found.predict(data.targets).cdf(2)]
    wild = data.values + 30 * (np.arange(len(data.values)) == 9)
    found = egs.fit(egs.Robust(data.true), data.sites, wild, method=method)
    return [*results, found.loglik, *found.outliers()]


def fit_varying(name, method):
    sites = egs.perturbed_grid(400, seed=0)
    z = egs.simulate(case(name).true, sites, seed=0) * np.exp(3 * sites[:, 0])
    found = egs.fit(egs.Nonstationary(case(name).free), sites, z, method=method)
    assert found.model.surfaces.knots
    return [found.loglik, *found.predict(case(name).targets).variance]


def decide(name, method):
    data = case(name)
    found = egs.fit(egs.Log(data.true), data.sites, np.exp(data.values), method=method)
    tables = found.totals(shape=(8, 8), exceed=1), found.next_sites(2, targets=data.targets)
    return [number for table in tables for number in table.values.flat]


def large_tiles(name, method):
    """Their diagonal travels in parts, and their faint directions in single precision."""
    sites, model = egs.perturbed_grid(3136, seed=0), case(name).true
    z = egs.simulate(model, sites, seed=0, method=method)
    return [egs.loglik(model, sites, z, method=method), *z]


def many_blocks(name, method):
    """So many that the ranks wait for each other's, stage by stage."""
    sites, data = egs.perturbed_grid(4900, seed=0), case(name)
    z = egs.simulate(data.true, sites, seed=0, method=method)
    found = egs.fit(data.free, sites, z, method=method)
    kriged, left_out = found.predict(data.targets), found.leave_one_out()
    return [found.loglik, *z, *kriged.mean, *kriged.variance, *left_out.variance]


def in_stages(name, method):
    """As `many_blocks`, in the time that the twin of a GPU can afford."""
    sites, data = egs.perturbed_grid(1600, seed=0), case(name)
    z = egs.simulate(data.true, sites, seed=0, method=method)
    found = egs.fit(replace(data.true, range=None), sites, z, method=method)
    kriged, left_out = found.predict(data.targets), found.leave_one_out()
    return [found.loglik, *z, *kriged.mean, *kriged.variance, *left_out.variance]


def jobs_for(engine):
    if engine == "gpu":
        jobs = [(evaluate, "bivariate", METHODS[k]) for k in (0, 3, 6)]
        return jobs + [
            (in_stages, "matern", egs.Vecchia(6, noise=n)) for n in ("joint", "separate")
        ]
    if engine == "exageostat":
        methods = [egs.Exact(38), egs.TLR(1e-9, 46), egs.DST(3, 26), egs.Exact(500)]
        jobs = [(evaluate, name, method) for name in EXAGEOSTAT_MODELS for method in methods]
        jobs += [(evaluate, "g-and-h", egs.DST(4, 44, blocks=False))]
        jobs += [(fit_real_data, "matern", method) for method in methods[:3]]
        return [*jobs, (score, "matern"), (fit, "complete bivariate", methods[0])]
    every_model = [(name, METHODS[k % 4]) for k, name in enumerate(MODELS)]
    jobs = [(evaluate, "bivariate", method) for method in METHODS]
    jobs += [(evaluate, "g-and-h", egs.DST(4, 44, blocks=False))]
    jobs += [(evaluate, *pair) for pair in every_model]
    if engine == "native" and WORLD.size == 3:
        jobs += [(large_tiles, "matern", egs.TLR(1e-7, 1030))]
    if engine == "native":
        jobs += [(many_blocks, "matern", METHODS[6])]
        jobs += [(many_blocks, "matern", egs.Vecchia(tolerance=1, noise="joint"))] * (
            WORLD.size == 2
        )
    if WORLD.size == 2:
        step = 1 if engine != "native" or os.environ.get("EVERY_PAIR") else 3
        jobs += [(evaluate, name, method) for name in MODELS for method in METHODS[:4]][::step]
        jobs += [(fit, *pair) for pair in every_model][::step]
        jobs += [(fit_real_data, "matern", method) for method in METHODS[:4]][::step]
        jobs += [(fit_observed, "matern", METHODS[k]) for k in (6, 0, 1)][::step]
        jobs += [(fit_varying, "matern", METHODS[0]), (decide, "matern", METHODS[0])]
    else:
        jobs += [(fit, "extended space-time", METHODS[0]), (fit, "matern", METHODS[-2])]
    return jobs


def main(engine, *grids):
    jobs, gpus = jobs_for(engine), int(engine == "gpu")
    engine = "native" if gpus else engine
    with egs.Context(cores=1, gpus=0):
        for name in (*MODELS, *EXAGEOSTAT_MODELS):
            case(name)  # simulated now, and not later on only some ranks
        own = {job: job[0](*job[1:]) for job in jobs[WORLD.rank :: WORLD.size]}
    alone = {job: result for part in WORLD.allgather(list(own.items())) for job, result in part}

    for grid in grids:
        shape = tuple(map(int, grid.split("x")))
        with egs.Context(cores=1, gpus=gpus, engine=engine, comm=WORLD, grid=shape) as context:
            assert (context.runtime, context.engine, context.grid) == ("starpu", engine, shape)
            assert not gpus or gpu.start(None).name != "twin 0" or WORLD.rank == 0
            for job in jobs:
                found = job[0](*job[1:])
                # A search magnifies rounding error.
                size = 1e-9 if job[0] in (evaluate, large_tiles) else 1e-4
                if engine in ("hicma", "exageostat") and isinstance(job[-1], egs.TLR):
                    size = max(size, 1e3 * job[-1].accuracy)  # it truncates in other places
                assert_allclose(found, alone[job], rtol=size, atol=size, err_msg=str(job))
                assert_array_equal(found, WORLD.bcast(found))
            unseeded = egs.simulate(case("matern").true, case("matern").sites)
            assert_array_equal(unseeded, WORLD.bcast(unseeded))
    print("agreed")


if __name__ == "__main__":
    main(*sys.argv[1:])
