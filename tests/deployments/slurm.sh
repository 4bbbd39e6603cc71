#!/usr/bin/env bash
# Usage: hosts.sh 2 slurm.sh COMMAND...
# Runs the command with Slurm on those two hosts. Slurm binds cores, but does not enforce memory.
set -euo pipefail
state=/run/slurm
mkdir -p $state/{controller,node1,node2} /run/munge
export SLURM_CONF=$state/slurm.conf
unset OMPI_MCA_orte_default_hostfile

cat >$SLURM_CONF <<CONF
ClusterName=test
SlurmctldHost=node1
SlurmUser=root
AuthInfo=cred_expire=5
StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmctldLogFile=$state/controller.log
SlurmdSpoolDir=$state/%n
TmpFS=$state/%n
SlurmdPidFile=$state/%n.pid
SlurmdLogFile=$state/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
DefMemPerCPU=1000
MailProg=/bin/true
NodeName=node[1-2] $(slurmd -C | grep -o 'CPUs=.*ThreadsPerCore=[0-9]*') RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
CONF
echo "CgroupPlugin=cgroup/v1" >$state/cgroup.conf

(umask 077 && head -c 128 /dev/urandom >$state/key)
munged --force --key-file $state/key --log-file $state/munge.log --seed-file $state/seed
slurmctld
for host in node1 node2; do on-host $host slurmd; done
timeout 60 srun --nodes=2 true
exec "$@"
