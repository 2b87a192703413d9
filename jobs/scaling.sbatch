#!/bin/bash
# Strong and weak scaling on 1, 2, 4, ... ranks, up to all that the job has.
#
#   sbatch --ntasks=256 jobs/scaling.sbatch [options of tools/scaling.py]
#
# Submit it from the top of the checkout. Each rank count adds a row to scaling-JOB.csv.
#
#SBATCH --job-name=hpcmom-scaling
#SBATCH --ntasks=64
#SBATCH --time=1:00:00
#SBATCH --exclusive
set -eu

if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
    vendor=$(MPI4PY_RC_INITIALIZE=0 python -c 'from mpi4py import MPI; print(MPI.get_vendor()[0])')
    if [[ $vendor == "Open MPI" ]]; then SLURM_MPI_TYPE=pmix; else SLURM_MPI_TYPE=pmi2; fi
fi

counts=()
for ((ranks = 1; ranks < SLURM_NTASKS; ranks *= 2)); do counts+=("$ranks"); done

for ranks in "${counts[@]}" "$SLURM_NTASKS"; do
    nodes=$(((ranks * SLURM_JOB_NUM_NODES + SLURM_NTASKS - 1) / SLURM_NTASKS))
    srun --mpi="$SLURM_MPI_TYPE" --nodes="$nodes" --ntasks="$ranks" --kill-on-bad-exit \
        python tools/scaling.py --output "scaling-$SLURM_JOB_ID.csv" "$@"
done
