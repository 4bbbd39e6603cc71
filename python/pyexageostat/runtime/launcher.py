"""What mpirun or srun says of this process, through its environment."""

import os

_RANKS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def launched_ranks() -> int:
    """The number of processes that were started together with this one."""
    is_by_mpirun = any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"))
    return 1 if not is_by_mpirun and _is_in_slurm_shell() else _first_of(_RANKS) or 1


def _is_in_slurm_shell() -> bool:
    """Whether this was typed after ``srun --pty bash``, whose other tasks do not run it."""
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    import psutil

    # An srun from that shell hands the variable on, but its tasks have no terminal.
    try:
        return psutil.Process(int(os.environ["SLURM_TASK_PID"])).terminal() is not None
    except (KeyError, psutil.Error):
        return True


def launched_rank() -> int:
    return _first_of(_RANK)


def allocated_cores() -> int | None:
    """The cores that Slurm gave this job on this node. Not every centre enforces them."""
    return _first_of(("SLURM_CPUS_ON_NODE",)) or None


def allocated_memory() -> int | None:
    """The bytes that Slurm gave this job on this node. salloc's shell on a login node has none."""
    if not (cores := allocated_cores()):
        return None
    mebibytes = _first_of(("SLURM_MEM_PER_NODE",)) or cores * _first_of(("SLURM_MEM_PER_CPU",))
    return mebibytes << 20 or None


def check_world(size: int) -> None:
    """Refuse ranks that MPI failed to join: each would do the work and write the same files."""
    if size == 1 < launched_ranks():
        raise RuntimeError(
            f"the launcher started {launched_ranks()} processes, but MPI sees only this one. Start "
            "them with srun --mpi=pmix, or with the mpirun of the MPI that mpi4py uses"
        )


def _first_of(names: tuple[str, ...]) -> int:
    return next(
        (int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), 0
    )
