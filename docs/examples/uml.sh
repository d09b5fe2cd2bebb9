#!/bin/bash
# Runs a command in User-Mode Linux, for a machine whose own kernel has no multicast routing. Use it
# on a host that was made with router=true:   on HOST bash uml.sh bash frr.sh frr.conf
#
# The guest sees the host's files, read-only. It takes over the host's interfaces, with their
# addresses and routes, and has no other network.
set -eu
export PATH=$PATH:/usr/sbin:/sbin
state=/run/uml

# The guest reads a packet socket, which also sees the frames that the guest itself has sent. This
# BPF program drops those. It loads the packet's type, and keeps the packet unless that is outgoing.
write_filter() {
    printf '\x20\0\0\0\x04\xf0\xff\xff' # ld type
    printf '\x15\0\0\x01\x04\0\0\0'     # jeq #4, drop, keep
    printf '\x06\0\0\0\0\0\0\0'         # drop: ret #0
    printf '\x06\0\0\0\xff\xff\xff\xff' # keep: ret #-1
}

hand_over_interfaces() {
    mkdir -p $state
    write_filter >$state/filter
    local number=0
    while [[ -e /sys/class/net/eth$number ]]; do
        local name=eth$number mac
        mac=$(</sys/class/net/$name/address)
        echo "vec$number:transport=raw,ifname=$name,gro=0,mac=$mac,bpffile=$state/filter" >>$state/devices
        echo "link set vec$number name $name up" >>$state/setup
        ip -o -4 address show $name | awk '{print "address add", $4, "dev", $2}' >>$state/setup
        number=$((number + 1))
    done
    ip route show default | sed 's/^/route add /' >>$state/setup
    ip -4 address flush scope global
    sysctl -qw net.ipv4.ip_forward=0 net.ipv6.conf.all.disable_ipv6=1
}

on_the_host() {
    [[ -e $state/setup ]] || hand_over_interfaces
    printf 'cd %q; ' "$PWD" >$state/command
    [[ -t 0 ]] || printf '</dev/null ' >>$state/command
    printf '%q ' "$@" >>$state/command
    install -m 755 "$0" $state/init
    mapfile -t devices <$state/devices
    local console=null,fd:1
    [[ ! -t 0 ]] || console=fd:0,fd:1
    TMPDIR=/dev/shm exec linux.uml mem=256M quiet uml_dir=$state con=null ssl=null con0=$console \
        root=/dev/root rootfstype=hostfs rootflags=/ ro init=$state/init "${devices[@]}"
}

# Seen from a host, root's files belong to nobody, so their set-user-id bit must have no effect.
mount() {
    setpriv --no-new-privs mount "$@"
}

in_the_guest() {
    local setup command
    setup=$(<$state/setup)
    command=$(<$state/command)
    mount -t proc proc /proc
    trap 'echo o >/proc/sysrq-trigger; sleep 10' EXIT
    mount -t sysfs sysfs /sys
    mount -t tmpfs tmpfs /run
    mount -t tmpfs tmpfs /var/tmp
    ip link set lo up
    ip -batch - <<<"$setup"
    sysctl -qw net.ipv4.ip_forward=1
    HOME=/run bash -c "$command"
}

if [[ $0 == "$state/init" ]]; then in_the_guest; else on_the_host "$@"; fi
