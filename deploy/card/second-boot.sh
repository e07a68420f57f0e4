#!/bin/sh
# Installs Sunstead from the boot partition. Until this has ended well, every boot runs it again.
set -eu
card=$(dirname "$0")
failure=$card/../sunstead-failed.txt

if [ -e /etc/NetworkManager/system-connections/sunstead-hotspot.nmconnection ]; then
    # Raspberry Pi OS keeps the radio off until it has a country, which cmdline.txt now gives.
    rfkill unblock wifi || true
    nmcli radio wifi on || true
fi
if ! said=$(sh "$card/kit/install.sh" 2>&1); then
    # Whoever has no screen can read this on any computer.
    echo "$said" | tee "$failure"
    sync
    exit 1
fi
echo "$said"
systemctl disable --no-reload sunstead-card.service
rm /etc/systemd/system/sunstead-card.service
sync
# Every user can read the boot partition, and the card's secrets are in this folder.
rm -rf "$failure" "$card"
sync
