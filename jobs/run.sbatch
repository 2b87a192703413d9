#!/bin/bash
# One run, which checkpoints and requeues itself until it is done.
#
#   sbatch --ntasks=64 --time=4:00:00 jobs/run.sbatch case.toml [hpcmom options]
#   sbatch --nodes=2 --ntasks-per-node=32 jobs/run.sbatch case.toml
#
# Submit it from a shell in which `python -m hpcmom doctor` works. No size is set below, since an
# --ntasks here would override an --ntasks-per-node given to sbatch.
#
# Inside an allocation, `bash jobs/run.sbatch --mpi-type` only prints what to give srun's --mpi.
#
#SBATCH --job-name=hpcmom
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
most_requeues=100
unset HPCMOM_SERIAL # of the shell that submitted the job

if (($# == 0)); then
    echo "usage: sbatch jobs/run.sbatch case.toml [hpcmom options]" >&2
    exit 2
fi

# SIGUSR1 would kill a Python that has not yet set its handler.
python=(sh -c 'trap "" USR1; exec "$@"' sh)
if [[ -n ${HPCMOM_IMAGE:-} ]]; then
    # -I, or the host's PYTHONPATH, ~/.local and working directory come before the image's packages.
    python+=(apptainer exec "$HPCMOM_IMAGE" python -I)
    # As --sharens, which UCX needs between a node's ranks. Releases before 1.3 ignore the variable.
    export APPTAINER_SHARENS=${APPTAINER_SHARENS:-true}
else
    python+=(python)
fi

# Prints the first of srun's plugins under which the ranks find each other, the site's own first.
mpi_type() {
    local site type said report='' tried=' '
    site=$(scontrol show config | sed -n 's/^MpiDefault *= *\([a-z][a-z0-9_]*\).*/\1/p')
    for type in "${site:-none}" pmix pmi2 cray_shasta; do
        if [[ $tried == *" $type "* ]]; then continue; fi
        if said=$(timeout 300 srun --mpi="$type" --kill-on-bad-exit=1 "${python[@]}" -c \
            'from hpcmom.parallel.launcher import world; world()' 2>&1 </dev/null); then
            echo "$type"
            return
        fi
        tried+="$type "
        report+=$'\n'"With --mpi=$type:"$'\n'$(grep -v '^ ' <<<"$said" | awk '!seen[$0]++' | head)
    done
    echo "error: hpcmom could not start under any of srun's MPI plugins. Load the MPI module and" \
        "the virtual environment before sbatch, or name a plugin in SLURM_MPI_TYPE.$report" >&2
    return 1
}
mpi=${SLURM_MPI_TYPE:-$(mpi_type)}
if [[ -z $mpi ]]; then exit 2; fi
if [[ $1 == --mpi-type ]]; then
    echo "$mpi"
    exit
fi
echo "Starting with srun --mpi=$mpi"

# The number of an array's last task is also that of the whole array.
job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID; fi

# The wall-time limit backs up the signal, and allows for a checkpoint that takes over 90 s.
left=$(squeue --noheader --jobs="$job" --format=%L)
if [[ $left =~ ^[0-9:-]+$ ]]; then set -- --max-walltime "$left" "$@"; fi

# SIGTERM means scancel or pre-emption. Wait for the checkpoint, and leave requeueing to SLURM.
terminated=false
trap 'terminated=true' TERM

srun --mpi="$mpi" --kill-on-bad-exit=0 --wait=60 "${python[@]}" -m hpcmom run --resume "$@"
status=$?
if ((status != 75)) || $terminated; then exit "$status"; fi

# At the start of a grace time SLURM signals the ranks, but not this shell. Older releases apply
# the site's PreemptMode, to cancel or requeue, only to a job that is still there when it is up.
if [[ $(SLURM_TIME_FORMAT=standard scontrol show job "$job") == *[[:space:]]PreemptTime=[0-9]* ]]; then
    echo "Job $job was pre-empted. Unless SLURM requeues it, submit the same command again." >&2
    until $terminated; do sleep 1; done
    exit "$status"
fi
if ((${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    echo "Requeueing job $job"
    scontrol requeue "$job" && exit 0
fi
echo "Job $job was not requeued. Submit the same command to continue it." >&2
exit "$status"
