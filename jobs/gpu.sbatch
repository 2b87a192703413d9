#!/bin/bash
# run.sbatch with a GPU for each rank.
#
#   sbatch --ntasks=4 jobs/gpu.sbatch case.toml [hpcmom options]
#
# Submit it from the folder that holds jobs/, or set HPCMOM_JOBS to the path of jobs/. To run inside
# an Apptainer image of the Dockerfile's target gpu, export its path as HPCMOM_IMAGE first.
#
#SBATCH --job-name=hpcmom
#SBATCH --ntasks=1
#SBATCH --gpus-per-task=1
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

if (($# == 0)); then
    echo "usage: sbatch jobs/gpu.sbatch case.toml [hpcmom options]" >&2
    exit 2
fi
if [[ -n ${HPCMOM_IMAGE:-} ]]; then
    export APPTAINER_NV=true PMIX_MCA_gds=hash # as --nv; and see container.sbatch
fi

exec bash "${HPCMOM_JOBS:-jobs}/run.sbatch" "$@" --device gpu
