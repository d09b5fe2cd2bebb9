#!/bin/bash
# Runs FRR's zebra and pimd with one configuration file, and gives you its shell if there is a
# terminal. Use it on a host that was made with router=true:   on HOST bash frr.sh frr.conf
set -eu
configuration=$(realpath "$1")
folder=/run/frr
mkdir -p "$folder"
chmod 777 "$folder"
rm -f "$folder"/*
trap 'kill $(jobs -p) 2>/dev/null' EXIT

for daemon in zebra pimd; do
    /usr/lib/frr/$daemon --config_file /dev/null --vty_port 0 --log stdout &
    until [[ -S $folder/$daemon.vty ]]; do
        kill -0 $!
        sleep 0.1
    done
done
touch "$folder/vtysh.conf"
shell=(vtysh --config_dir "$folder")
"${shell[@]}" --inputfile "$configuration"
echo "FRR is running"
if [[ -t 0 ]]; then
    VTYSH_PAGER=cat "${shell[@]}"
else
    wait
fi
