"""The versions of the parallel libraries, found without starting MPI or PETSc."""

import sys

ABSENT = 'not usable ({}); pip install ".[mpi]" adds it'


def mpi_library() -> str:
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize = False
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def describe() -> dict[str, str]:
    found = {}
    try:
        import mpi4py

        found["mpi4py"], found["MPI library"] = mpi4py.__version__, mpi_library()
    except (ImportError, RuntimeError) as error:
        found["mpi4py"] = ABSENT.format(str(error).splitlines()[0])
    try:
        import petsc4py

        found["petsc4py"] = petsc4py.__version__
    except ImportError as error:
        found["petsc4py"] = ABSENT.format(error)
    return found
