#!/bin/bash
# Installs h5py with its mpio driver into the active virtual environment, in about a minute.
#
# By default it builds on Debian's libhdf5-openmpi-dev. On a cluster, load the MPI and parallel
# HDF5 modules and run:  CC=mpicc HDF5_DIR=/path/to/hdf5 tools/build_parallel_h5py.sh
set -euo pipefail

if python -m pip show --quiet mpich 2>/dev/null; then
    echo "The mpich wheel and a system's parallel HDF5 abort together. Use another venv." >&2
    exit 2
fi
if [[ -z ${HDF5_DIR:-} ]]; then
    export HDF5_PKGCONFIG_NAME=${HDF5_PKGCONFIG_NAME:-hdf5-openmpi}
    export CC=${CC:-mpicc.openmpi}
fi

# In an isolated build pip would spend many minutes compiling an mpi4py of its own.
python -m pip install --upgrade mpi4py numpy cython pkgconfig setuptools wheel packaging
CC=${CC:-mpicc} CFLAGS="-O1 -g0" HDF5_MPI=ON python -m pip install --force-reinstall \
    --no-cache-dir --no-deps --no-build-isolation --no-binary=h5py h5py
python -c 'import h5py; assert h5py.get_config().mpi, "h5py was built without mpio"'
