#!/bin/bash
# Starts a one-node SLURM and takes jobs/run.sbatch through signal, checkpoint, requeue and
# completion, then compares its result with an unbroken run's. Also tries the sweep and scaling.
#
# Needs root, Debian's slurm-wlm, munge and iproute2, and a `python` that has hpcmom. The cluster
# lives in a network namespace of its own, which has only the loopback interface.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
if [[ ${1:-} != --isolated ]]; then exec unshare --net --uts bash "$0" --isolated; fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # glibc resolves no names while 127.0.0.1 is the only address

work=$(mktemp -d)
chmod 755 "$work"
daemons=()
finish() {
    local status=$?
    if ((status)); then tail -n 30 "$work"/*.log >&2; fi
    timeout 10 scancel --signal=KILL --full --user=root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT
cd "$work"
mkdir state spool
export SLURM_CONF=$work/slurm.conf HPCMOM_JOBS=$source/jobs
export OMPI_MCA_mpi_yield_when_idle=1 # the node claims more cores than it may have

cat >slurm.conf <<END
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.sock,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=all Nodes=localhost Default=YES MaxTime=INFINITE State=UP
END

await() { # a description, then a command to try for up to five minutes
    local deadline=$((SECONDS + 300))
    until "${@:2}" >/dev/null 2>&1; do
        if ((SECONDS > deadline)); then
            echo "Gave up waiting for: $1" >&2
            exit 1
        fi
        sleep 0.2
    done
    echo "ok  $1"
}
node_is_idle() { [[ $(sinfo --noheader --format=%t) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
has_finished() { grep -q '"status": "finished"' "$1/summary.json"; }

mungekey --create --keyfile="$work/munge.key"
munged --foreground --socket="$work/munge.sock" --key-file="$work/munge.key" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munged.log 2>&1 &
daemons+=($!)
await "munge is up" test -S munge.sock
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N localhost >slurmd.log 2>&1 &
daemons+=($!)
await "the node is idle" node_is_idle

cp "$source/hpcmom/examples/bubble.toml" "a case.toml"
options=(--set 'mesh.cells=[40, 40]' --set time.end=4 --set output.interval=1)
job=$(sbatch --parsable --ntasks=2 --output=job.log "$HPCMOM_JOBS/run.sbatch" "a case.toml" \
    "${options[@]}")
await "the job is stepping" test -e "a case.out/fields_000000.h5"
scancel --signal=USR1 "$job"
await "SIGUSR1 stopped it" grep -q "stopped by SIGUSR1" job.log
await "it left a checkpoint" test -e "a case.out/checkpoint.h5"
await "it requeued itself" grep -q "Requeueing" job.log
await "it resumed" grep -q "Resuming from step" job.log
await "it left the queue" queue_is_empty
has_finished "a case.out"
[[ $(scontrol show job "$job") == *JobState=COMPLETED*Restarts=1* ]]
cat job.log

python -m hpcmom "a case.toml" "${options[@]}" --output unbroken.out >unbroken.log
python - <<'END'
import h5py

with h5py.File("a case.out/fields_000004.h5") as a, h5py.File("unbroken.out/fields_000004.h5") as b:
    gap = max(abs(a[name][...] - b[name][...]).max() for name in a)
assert gap <= 1e-12, gap
print(f"ok  it differs from an unbroken run by {gap:.1e}")
END

sed 's/^cells = .*/cells = [12, 12]/' "a case.toml" >small.toml
sbatch --quiet --ntasks=2 --array=0-1 --output=sweep-%a.log "$HPCMOM_JOBS/sweep.sbatch" \
    small.toml gas.knudsen 0.1 1
await "the sweep left the queue" queue_is_empty
has_finished small-0-gas.knudsen=0.1.out
has_finished small-1-gas.knudsen=1.out

ln -s "$source/tools" tools
job=$(sbatch --parsable --ntasks=2 --output=scaling.log "$HPCMOM_JOBS/scaling.sbatch" \
    --cells 32 --cells-per-rank 16 --steps 2)
await "the scaling job left the queue" queue_is_empty
[[ $(cut -d, -f1 "scaling-$job.csv" | xargs) == "ranks 1 2" ]]

job=$(sbatch --parsable --ntasks=2 --output=cancelled.log "$HPCMOM_JOBS/run.sbatch" small.toml \
    --set time.end=1e4)
await "a long job is stepping" test -e small.out/fields_000000.h5
scancel "$job"
await "scancel ended it for good" queue_is_empty
grep -q '"status": "interrupted"' small.out/summary.json

srun --mpi=none --ntasks=2 python -m hpcmom small.toml --output no.out >plain.log 2>&1 || true
grep -q "does not match the MPI library" plain.log
test ! -e no.out
echo "ok  srun without an MPI plugin was refused"
