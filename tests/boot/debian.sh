#!/bin/sh
# Unpacks Debian, with what Raspberry Pi OS Lite has and Sunstead uses: debian.sh SUITE FOLDER
set -eu
suite=$1
folder=$2
packages=systemd-sysv,systemd-timesyncd,udev,dbus,kmod,python3,sudo,tzdata,iproute2,procps
packages=$packages,network-manager,wpasupplicant,dnsmasq-base,iw,rfkill,wireless-regdb,avahi-daemon
packages=$packages,dosfstools,exfatprogs,busybox-static,linux-image-amd64

[ ! -e "$folder" ] || exit 0
rm -rf "$folder.part"
# The test makes a small initramfs of its own.
INITRD=No mmdebstrap --variant=apt --include="$packages" --dpkgopt=force-unsafe-io \
    "$suite" "$folder.part"
mv "$folder.part" "$folder"
