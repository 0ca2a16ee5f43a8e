"""Starting MPI, and noticing when it was launched wrongly."""

import os
import sys
from typing import Any

from mpisim.errors import InputError

# What launchers tell each process: how many were started, and which one it is.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_LAUNCHER_NAMES = ("mpirun", "mpiexec", "orterun", "prterun", "srun")


def launched() -> tuple[int, int]:
    """This process's number and the number started, according to the innermost launcher."""
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdigit():
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def library_name() -> str:
    """As in `Open MPI v4.1.4`; empty if there is none. MPI is not started, for a login node may not allow it."""
    import mpi4py

    mpi4py.rc.initialize = False
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return ""
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split())


def world_communicator() -> Any:
    """All ranks, or None if there is no MPI library and this process is alone."""
    _, started = launched()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if started > 1:
            raise InputError(
                f"{started} processes were launched, but mpi4py finds no MPI library; "
                "load your cluster's MPI module, or install mpisim with the [mpich] extra"
            ) from None
        return None
    if MPI.COMM_WORLD.size == 1 and started > 1:
        raise InputError(
            f"the launcher started {started} separate one-rank jobs, so it does not belong to this MPI library "
            f"({library_name()}); use that library's own mpirun, or srun with --mpi=pmi2 for MPICH "
            "and --mpi=pmix for Open MPI"
        )
    return MPI.COMM_WORLD


def output_is_terminal() -> bool:
    """Launchers stand between a rank and the terminal, so under one it is the launcher's stream that counts."""
    if not any(size in os.environ for size, _ in _LAUNCHERS):
        return sys.stderr.isatty()
    import psutil

    try:
        launchers = [parent for parent in psutil.Process().parents() if parent.name().startswith(_LAUNCHER_NAMES)]
        return bool(launchers) and os.readlink(f"/proc/{launchers[-1].pid}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
    except (OSError, psutil.Error):
        return False
