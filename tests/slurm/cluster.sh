#!/usr/bin/env bash
# Starts or stops a one-node Slurm on loopback, with all its files in DIR. It needs root, and
# Debian's slurmctld, slurmd, slurm-client and munge.
# Use it with SLURM_CONF=DIR/slurm.conf, and DIR/bin first in PATH.
set -euo pipefail
[[ $# == 2 && $1 =~ ^(start|stop)$ ]] || { echo "usage: $0 start|stop DIR" >&2; exit 2; }
dir=$(realpath -m "$2")
export SLURM_CONF=$dir/slurm.conf

stop() {
    timeout 10 scancel --user="$(id -un)" || echo "no jobs could be cancelled" >&2
    for name in slurmd slurmctld munged; do
        [[ -s $dir/$name.pid ]] || continue
        pid=$(<"$dir/$name.pid")
        [[ $(ps -o comm= -p "$pid") == "$name" ]] || continue
        kill "$pid"
        timeout 20 tail --pid="$pid" -f /dev/null || kill -9 "$pid"
    done
}

start() {
    host=$(hostname -s)
    # The daemons listen on the address of the host's name.
    [[ $(getent ahostsv4 "$host" | head -1) == 127.* ]] ||
        { echo "$host must resolve to a loopback address" >&2; exit 1; }
    mkdir -p "$dir"/{bin,state,spool}
    chmod 755 "$dir"
    (umask 077 && head -c 1024 /dev/urandom >"$dir/munge.key")
    cat >"$SLURM_CONF" <<END
ClusterName=kfcore
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$dir/munge.socket
SlurmUser=root
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(free -m | awk '/^Mem/ {print $2}')
PartitionName=local Nodes=$host Default=YES State=UP
END
    # Snakemake's executor clears SLURM_CONF before it calls srun.
    printf '#!/bin/bash\nSLURM_CONF=%q exec /usr/bin/srun "$@"\n' "$SLURM_CONF" >"$dir/bin/srun"
    chmod +x "$dir/bin/srun"
    trap stop ERR
    munged --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
        --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
    slurmctld
    slurmd
    timeout 60 bash -c 'until [[ $(sinfo -h -o %t) == idle ]]; do sleep 1; done'
}

"$1"
