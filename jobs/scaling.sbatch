#!/bin/bash
# Strong and weak scaling on 1, 2, 4, ... ranks, up to all that the job has.
#
#   sbatch --ntasks=256 jobs/scaling.sbatch [options of tools/scaling.py]
#
# Submit it from the top of the checkout. Each rank count adds a row to scaling-JOB.csv.
#
#SBATCH --job-name=hpcmom-scaling
#SBATCH --time=1:00:00
#SBATCH --exclusive
set -eu
unset HPCMOM_SERIAL # of the shell that submitted the job

mpi=$(bash "${HPCMOM_JOBS:-jobs}/run.sbatch" --mpi-type)
# SLURM_NTASKS is promised only to a job that gave --ntasks.
most=${SLURM_NTASKS:-$(srun --mpi=none echo | wc -l)}

counts=()
for ((ranks = 1; ranks < most; ranks *= 2)); do counts+=("$ranks"); done
counts+=("$most")

for ranks in "${counts[@]}"; do
    nodes=$(((ranks * SLURM_JOB_NUM_NODES + most - 1) / most))
    srun --mpi="$mpi" --nodes="$nodes" --ntasks="$ranks" --kill-on-bad-exit \
        python tools/scaling.py --output "scaling-$SLURM_JOB_ID.csv" "$@"
done
