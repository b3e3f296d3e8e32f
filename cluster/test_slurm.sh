#!/usr/bin/env bash
# Start a private one-machine Slurm on loopback, validate through it, and compare with a local run.
# Given a command, it runs that against this Slurm instead, in a scratch folder.
# Needs root on Debian or Ubuntu, and paleoflow[cluster] on the PATH. It stops all that it starts.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

if ! command -v slurmctld >/dev/null || ! command -v munged >/dev/null || ! command -v pgrep >/dev/null; then
  # The packages would start system-wide daemons of their own.
  if [ ! -e /usr/sbin/policy-rc.d ]; then
    printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
    chmod +x /usr/sbin/policy-rc.d
    trap 'rm /usr/sbin/policy-rc.d' EXIT
  fi
  (apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    slurmctld slurmd slurm-client munge procps) >/dev/null
  [ -z "$(trap -p EXIT)" ] || rm /usr/sbin/policy-rc.d
fi

work=$(realpath "$(mktemp -d)")
chmod 755 "$work"
daemons=()
# A process can outlive its job, so the queue alone does not show that it has gone.
our_workers() {
  for pid in $(pgrep -f distributed.cli.dask_worker); do
    [ "$(readlink "/proc/$pid/cwd")" != "$work" ] || echo "$pid"
  done
}
finish() {
  status=$?
  timeout 20 scancel --me 2>/dev/null || true
  [ "$status" = 0 ] || tail -n 15 "$work"/*.log "$work"/slurm-*.out || true
  [ "${#daemons[@]}" = 0 ] || { kill "${daemons[@]}" 2>/dev/null || true; wait; }
  our_workers | xargs -r kill -KILL
  rm -rf "$work"
}
export SLURM_CONF="$work/slurm.conf"
trap finish EXIT
cd "$work"

free_port() { python -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
host=$(hostname -s)
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=paleoflow
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=24000 State=UNKNOWN
PartitionName=all Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
echo 'CgroupPlugin=cgroup/v1' >cgroup.conf
(umask 077 && head -c 1024 /dev/urandom >munge.key)

until_true() { for _ in $(seq 600); do "$@" && return; sleep 0.2; done; echo "Timed out: $*" >&2; return 1; }
node_is_idle() { [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; }
nothing_is_left() { [ -z "$(squeue -h)$(our_workers)" ]; }
has_checkpoint() { compgen -G "on slurm/.paleoflow/work-*/fit0/strand0-step*" >/dev/null; }

munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
  --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munge.log 2>&1 &
daemons+=($!)
until_true test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D >slurmd.log 2>&1 &
daemons+=($!)
until_true node_is_idle
[ $# = 0 ] || { "$@"; exit; }

python - <<'PYTHON'
from paleoflow._verbs.demo import simulated_tables

tables = simulated_tables()
tables["taxa"].to_csv("taxa.csv")
tables["climate"].set_axis(["July"], axis=1).to_csv("climate.csv")
PYTHON
cat >queue.toml <<TOML
system = "slurm"
jobs = 2
cores = 1
memory = "2GB"
walltime = "00:10:00"
host = "127.0.0.1"
wait = 120
TOML
validate=(validate taxa.csv climate.csv --variable July --seed 3)
paleoflow "${validate[@]}" --out local >local.log 2>&1

echo "Stopping a run with SIGTERM must leave no job or process behind."
paleoflow "${validate[@]}" --out "on slurm" --cluster queue.toml >stopped.log 2>&1 &
driver=$!
until_true has_checkpoint
[ -n "$(our_workers)" ]
kill -TERM "$driver"
wait "$driver" || [ $? = 143 ]
grep -q "same command again" stopped.log
[ -z "$(squeue -h --states=pending,running)" ]
stopped=$SECONDS
until_true nothing_is_left
echo "All had gone $((SECONDS - stopped)) s after the driver."

echo "Resuming it, with the driver as a job too."
sbatch --wait --quiet "$here/driver.sbatch" "${validate[@]}" --out "on slurm" --cluster queue.toml
until_true nothing_is_left

python - <<'PYTHON'
import xarray as xr

import paleoflow

xr.testing.assert_identical(paleoflow.open_run("local"), paleoflow.open_run("on slurm"))
print("Slurm and local threads gave the same draws.")
PYTHON

echo "A field must be the same on Slurm as on local threads."
python - <<'PYTHON'
import numpy as np
import xarray as xr

import paleoflow

taxa = paleoflow.open_run("local")["data"]["counts"].to_pandas().reset_index(drop=True)
for k in range(3):
    core = taxa[k::3][:15].assign(**{"age (yr BP)": 500 * np.arange(15)})
    paleoflow.reconstruct("local", core, out=f"core{k}")
places = {f"core{k}": (60 + k, 10 + 2 * k) for k in range(3)}
here = paleoflow.combine(*places, location=places)
xr.testing.assert_identical(here, paleoflow.combine(*places, location=places, cluster="queue.toml", out="field"))
PYTHON
until_true nothing_is_left
