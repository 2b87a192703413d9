#!/bin/bash
# Starts a SLURM of two nodes on this machine, and runs tests/cluster/test_slurm.py on it.
#
#   tools/check_slurm.sh [pytest options]
#
# Needs root, Debian's slurmctld, slurmd, slurm-client, munge, iproute2 and libpmix-dev, and a
# `python` that has hpcmom's [test] extra. The cluster's network namespace has only loopback.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
if [[ ${1:-} != --isolated ]]; then exec unshare --net --uts bash "$0" --isolated "$@"; fi
shift
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # glibc resolves no names while 127.0.0.1 is the only address

work=$(mktemp -d)
chmod 755 "$work"
daemons=()
finish() {
    local status=$?
    if ((status)); then tail -n 10 "$work"/*.log >&2; fi
    timeout 10 scancel --signal=KILL --full --user=root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT
cd "$work"
mkdir state one two
export SLURM_CONF=$work/slurm.conf HPCMOM_TRIAL_SLURM=1
export OMPI_MCA_mpi_yield_when_idle=1 # the nodes claim more cores than there may be
# Open MPI names its shared memory by host, so the two nodes' would collide.
export OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=127.0.0.1/32

cat >slurm.conf <<END
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.sock,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/%n
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/%n.pid
TmpFS=$work/%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,bf_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=one NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=3 RealMemory=4000 Port=6821
NodeName=two NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=3 RealMemory=4000 Port=6822
PartitionName=DEFAULT Nodes=ALL MaxTime=INFINITE State=UP
PartitionName=all Default=YES PriorityTier=2 PreemptMode=OFF
PartitionName=cancelled PriorityTier=1 PreemptMode=CANCEL GraceTime=15
PartitionName=requeued PriorityTier=1 PreemptMode=REQUEUE GraceTime=15
END
# Later releases want systemd for their cgroups, even if no plugin uses any.
if [[ $(slurmd -V) != *" 2"[23].* ]]; then echo CgroupPlugin=disabled >cgroup.conf; fi

await() { # a description, then a command to try for up to a minute
    local deadline=$((SECONDS + 60))
    until "${@:2}" >/dev/null 2>&1; do
        if ((SECONDS > deadline)); then
            echo "Gave up waiting for: $1" >&2
            exit 1
        fi
        sleep 0.2
    done
    echo "ok  $1"
}
nodes_are_idle() { [[ $(sinfo --noheader --partition=all --format=%D,%t) == 2,idle ]]; }

mungekey --create --keyfile="$work/munge.key"
munged --foreground --socket="$work/munge.sock" --key-file="$work/munge.key" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munged.log 2>&1 &
daemons+=($!)
await "munge is up" test -S munge.sock
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
for node in one two; do
    slurmd -D -N "$node" >"$node.log" 2>&1 &
    daemons+=($!)
done
await "the nodes are idle" nodes_are_idle

cd "$source"
python -m pytest -m slurm tests/cluster "$@"
