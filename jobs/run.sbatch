#!/bin/bash
# One run, which checkpoints and requeues itself until it is done.
#
#   sbatch --ntasks=64 --time=4:00:00 jobs/run.sbatch case.toml [hpcmom options]
#
# Submit it from a shell in which `python -m hpcmom doctor` works.
#
#SBATCH --job-name=hpcmom
#SBATCH --ntasks=4
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
most_requeues=100

if (($# == 0)); then
    echo "usage: sbatch jobs/run.sbatch case.toml [hpcmom options]" >&2
    exit 2
fi

python=(python)
if [[ -n ${HPCMOM_IMAGE:-} ]]; then
    python=(apptainer exec "$HPCMOM_IMAGE" python)
fi

if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
    vendor=$(MPI4PY_RC_INITIALIZE=0 "${python[@]}" -c \
        'from mpi4py import MPI; print(MPI.get_vendor()[0])') || exit 2
    if [[ $vendor == "Open MPI" ]]; then SLURM_MPI_TYPE=pmix; else SLURM_MPI_TYPE=pmi2; fi
fi

# The number of an array's last task is also that of the whole array.
job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID; fi

# The wall-time limit backs up the signal, and allows for a checkpoint that takes over 90 s.
limit=()
left=$(squeue --noheader --jobs="$job" --format=%L)
if [[ $left =~ ^[0-9:-]+$ ]]; then limit=(--max-walltime "$left"); fi

# SIGTERM means scancel or pre-emption. Wait for the checkpoint, and leave requeueing to SLURM.
terminated=false
trap 'terminated=true' TERM

# SIGUSR1 would kill a Python that has not yet set its handler.
srun --mpi="$SLURM_MPI_TYPE" --kill-on-bad-exit=0 --wait=60 env --ignore-signal=USR1 \
    "${python[@]}" -m hpcmom run --resume "${limit[@]}" "$@"
status=$?

if ((status == 75)) && ! $terminated; then
    if ((${SLURM_RESTART_COUNT:-0} < most_requeues)); then
        echo "Requeueing job $job"
        scontrol requeue "$job" && exit 0
    fi
    echo "Job $job was not requeued. Submit the same command to continue it." >&2
fi
exit "$status"
