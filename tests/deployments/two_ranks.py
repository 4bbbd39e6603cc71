"""Under mpirun or srun: the ranks must be two, and together give the fit of one."""

from mpi4py import MPI

import pyexageostat as egs

sites = egs.perturbed_grid(1600, seed=0)
z = egs.simulate(egs.Matern(1, 0.1, 0.5), sites, seed=0)
alone = egs.fit(egs.Matern(), sites, z)
with egs.Context(cores=1, comm=MPI.COMM_WORLD) as context:
    assert context.grid == (2, 1)
    assert abs(egs.fit(egs.Matern(), sites, z).loglik - alone.loglik) < 1e-6
print("agreed", egs.build_info())
