from pathlib import Path

from spack.package import depends_on, variant, version
from spack_repo.builtin.build_systems.python import PythonPackage


class PyDycore(PythonPackage):
    """An MPI-parallel dynamical core for the shallow-water and hydrostatic primitive equations on the sphere."""

    git = Path(__file__).resolve().parents[6].as_uri()  # the checkout that holds this recipe

    version("main", branch="main")

    variant("mpi", default=True, description="Run on several ranks, and write files collectively")
    variant("grib", default=False, description="Read GRIB files")
    variant("analysis", default=False, description="Return xarray results and compute spectra")
    variant("sympl", default=False, description="Run components of sympl as physics")

    depends_on("c", type="build")
    depends_on("py-setuptools@68:", type="build")
    depends_on("py-cython@3.1:", type="build")

    depends_on("python@3.11:", type=("build", "run"))
    depends_on("py-numpy@1.24:", type=("build", "run"))
    depends_on("py-netcdf4@1.6:", type=("build", "run"))
    depends_on("py-scipy@1.10:", type=("build", "run"))
    depends_on("py-matplotlib@3.6:", type=("build", "run"))
    depends_on("py-pillow@9.1:", type=("build", "run"))
    depends_on("py-meshio@5.3.5:", type=("build", "run"))
    depends_on("py-modepy@2025.1:", type=("build", "run"))
    depends_on("py-tomli-w@1.0:", type=("build", "run"))
    depends_on("py-tqdm@4.60:", type=("build", "run"))

    depends_on("py-mpi4py@3.1:", when="+mpi", type=("build", "run"))
    depends_on("py-petsc4py@3.18:", when="+mpi", type=("build", "run"))
    depends_on("py-netcdf4+mpi", when="+mpi", type=("build", "run"))
    depends_on("py-eccodes@1.5:", when="+grib", type=("build", "run"))
    depends_on("py-xarray@2023.1:", when="+analysis", type=("build", "run"))
    depends_on("py-ducc0@0.34:", when="+analysis", type=("build", "run"))
    depends_on("py-sympl@0.5:", when="+sympl", type=("build", "run"))
