#!/bin/bash
# One run for each value of a key, as a job array. Each requeues itself like run.sbatch.
#
#   sbatch --ntasks=4 --array=0-3 jobs/sweep.sbatch case.toml gas.knudsen 0.01 0.1 1 10
#
# Submit it from the folder that holds jobs/, or set HPCMOM_JOBS to the path of jobs/.
#
#SBATCH --job-name=hpcmom-sweep
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

values=("${@:3}")
if (($# < 3 || ${SLURM_ARRAY_TASK_ID:-$#} >= ${#values[@]})); then
    echo "usage: sbatch --array=0-LAST jobs/sweep.sbatch case.toml KEY VALUE..." >&2
    echo "with one value for each task of the array" >&2
    exit 2
fi
setting=$2=${values[SLURM_ARRAY_TASK_ID]}
folder=$(basename -- "$1" .toml)-$SLURM_ARRAY_TASK_ID-${setting//[^A-Za-z0-9.=+-]/_}.out

exec bash "${HPCMOM_JOBS:-jobs}/run.sbatch" --set="$setting" --output="$folder" -- "$1"
