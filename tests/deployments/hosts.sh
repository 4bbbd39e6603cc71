#!/usr/bin/env bash
# Usage, as root: hosts.sh COUNT COMMAND...
# Runs the command on the first of some hosts, where mpirun puts a rank on each and uses TCP.
# A host is a network namespace with a name of its own. Nothing leads out, and nothing is left.
# RATE (such as 100mbit) caps what each host sends. DELAY adds milliseconds each way to the first.
set -euo pipefail
if [[ $$ != 1 ]]; then
  exec unshare --net --mount --pid --fork --mount-proc --kill-child "$0" "$@"
fi
count=$1
shift
mount -t tmpfs none /run
mkdir /run/hosts
export PATH=/run/hosts:$PATH

cat >/run/hosts/on-host <<'SCRIPT'
#!/bin/sh
host=$1
shift
exec ip netns exec "$host" unshare --uts sh -c "hostname $host; $*"
SCRIPT
chmod +x /run/hosts/on-host

bridge() { ip link add name "$1" up type bridge; }

# Not every kernel has netem, so the delay is made outside the kernel.
delay_link() {
  bridge delayed
  for tap in near far; do ip tuntap add dev $tap mode tap; done
  ip link set "$1" master delayed
  ip link set near master delayed up
  ip link set far master switch up
  vde_switch --daemon --hub --tap near --sock /run/hosts/wire </dev/null >/dev/null 2>&1
  setsid -f sh -c "sleep infinity | wirefilter -v /run/hosts/wire:tap://far -d $DELAY" \
    </dev/null >/dev/null 2>&1
}

bridge switch
echo "127.0.0.1 localhost" >/run/hosts/addresses
for k in $(seq "$count"); do
  host=node$k address=198.18.0.$k
  echo "$address $host" >>/run/hosts/addresses
  echo "$host slots=1" >>/run/hosts/slots
  ip netns add "$host"
  ip link add name "$host" master switch up type veth peer name eth0 netns "$host"
  ip -n "$host" address add "$address/24" dev eth0
  for link in lo eth0; do ip -n "$host" link set $link up; done
  if [[ -n ${RATE:-} ]]; then
    tc -n "$host" qdisc add dev eth0 root tbf rate "$RATE" burst 256k latency 200ms
  fi
done
if [[ -n ${DELAY:-} ]]; then delay_link node1; fi
mount --bind /run/hosts/addresses /etc/hosts

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp
export OMPI_MCA_orte_default_hostfile=/run/hosts/slots OMPI_MCA_plm_rsh_agent=on-host
ip netns exec node1 unshare --uts sh -c 'hostname node1; exec "$@"' - "$@" &
wait $!
