#!/usr/bin/env bash
# Builds netCDF4 with parallel I/O into .venv/parallel-netcdf. Put that on PYTHONPATH to use it.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

need_packages libnetcdf-mpi-dev libhdf5-openmpi-dev libopenmpi-dev

echo "Compiling netCDF4 with parallel I/O"
libraries=/usr/lib/$(gcc -print-multiarch)
export CC=mpicc USE_NCCONFIG=0 NETCDF4_DIR=$libraries/netcdf/mpi
export HDF5_INCDIR=/usr/include/hdf5/openmpi HDF5_LIBDIR=$libraries/hdf5/openmpi
export CFLAGS="-O1 -g0"  # -O0 leaves an inline function undefined
if ! grep -q nc_rc_get "$NETCDF4_DIR/include/netcdf.h"; then
    # netCDF4 expects these of netCDF-C 4.9, but 4.9.0 lacks them.
    CFLAGS+=" -DNC_HAS_BZ2=1 -DNC_HAS_BLOSC=1 -Dnc_rc_get(k)=0 -Dnc_rc_set(k,v)=0"
fi

# It must be compiled against the mpi4py that it will run with, so pip's isolated build will not do.
tools=$(mktemp --directory)
trap 'rm -rf "$tools"' EXIT
echo "raise ImportError" >"$tools/pythran.py" # see setup.py
.venv/bin/python -m pip install --quiet --target "$tools" "setuptools>=77" setuptools-scm wheel
PYTHONPATH=$tools .venv/bin/python -m pip install --quiet --upgrade --no-deps --no-cache-dir --no-build-isolation \
    --no-binary netCDF4 --target .venv/parallel-netcdf netCDF4==1.7.5 certifi
