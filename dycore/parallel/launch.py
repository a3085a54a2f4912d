"""What the launcher's environment says about this process. Imports nothing heavy: it runs first."""

import os
from typing import NamedTuple

# (rank, size) variables. The innermost launcher comes first: mpirun may itself run inside a Slurm step.
LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
# Launchers that tell a process its rank, but not how many there are.
RANK_ONLY = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")


class Launch(NamedTuple):
    rank: int = 0
    size: int | None = 1  # None where only MPI can tell
    evidence: str = ""

    @property
    def parallel(self) -> bool:
        return self.size != 1


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def detect() -> Launch:
    for rank_variable, size_variable in LAUNCHERS:
        if (size := _number(size_variable)) is not None:
            return Launch(_number(rank_variable) or 0, size, f"{size_variable}={size}")
    for variable in RANK_ONLY:
        if (rank := _number(variable)) is not None:
            return Launch(rank, None, f"{variable}={rank}")
    return Launch()


def limit_threads() -> None:
    """One BLAS and OpenMP thread, unless the user chose a number. Works only before NumPy is imported."""
    if "OMP_NUM_THREADS" not in os.environ:  # the BLAS libraries fall back on this one
        for variable in THREAD_VARIABLES:
            os.environ.setdefault(variable, "1")
