#!/bin/bash
# run.sbatch with every rank inside an Apptainer image made from the Dockerfile.
#
#   sbatch --ntasks=64 jobs/container.sbatch hpcmom.sif case.toml [hpcmom options]
#
# Submit it from the folder that holds jobs/, or set HPCMOM_JOBS to the path of jobs/.
#
#SBATCH --job-name=hpcmom
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

if (($# < 2)); then
    echo "usage: sbatch jobs/container.sbatch IMAGE case.toml [hpcmom options]" >&2
    exit 2
fi
export HPCMOM_IMAGE=$1
export PMIX_MCA_gds=hash # the host's PMIx and the image's need not share a memory layout

exec bash "${HPCMOM_JOBS:-jobs}/run.sbatch" "${@:2}"
