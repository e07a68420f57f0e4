#!/bin/sh
# Mends a stick, mounts it for the daemon, takes a kit from it, and unmounts it.
# The argument names one plug: the device and its disk's sequence number, as in sda1-12.
set -eu
plug=$1
name=${plug%-*}
device=/dev/$name
stick=/run/sunstead-usb/stick
done_file=/run/sunstead/usb-done-$plug
longest_wait_s=600

is_plugged() {
    grep -qsx "${plug##*-}" "/sys/class/block/$name/diskseq" "/sys/class/block/$name/../diskseq"
}

release() {
    umount --quiet "$stick" || umount --quiet --lazy "$stick" || true
    rmdir "$stick" || true
    rm -f "$stick.plug" "$done_file"
}

mkdir -p "${stick%/*}"
exec 9>"${stick%/*}/lock"
flock 9
is_plugged || exit 0
# It is mounted by hand, or the Pi has booted from it.
if findmnt --source "$device" >/dev/null; then exit 0; fi

trap release EXIT
trap 'exit 0' TERM INT
# From now until this file goes, the page says not to pull the stick.
echo "$plug" >"$stick.plug.part"
mv "$stick.plug.part" "$stick.plug"
mkdir -p "$stick"

# A stick that was pulled while in use is damaged, and would go read-only.
format=$(blkid --probe --output value --match-tag TYPE "$device") || format=unknown
case $format in
vfat | exfat)
    # One repair can uncover the need for the next.
    for _ in 1 2 3 4; do
        if ! is_plugged || "fsck.$format" -p "$device"; then break; fi
    done
    ;;
esac
if ! is_plugged || ! mount -t vfat,exfat \
    -o "noexec,nosuid,nodev,noatime,uid=$(id -u sunstead),gid=$(id -g sunstead),umask=077" \
    "$device" "$stick"; then
    sleep 3 # for the daemon to notice, and say so
    exit 0
fi

waited_s=0
while is_plugged && [ ! -e "$done_file" ] && [ "$waited_s" -lt "$longest_wait_s" ]; do
    sleep 1
    waited_s=$((waited_s + 1))
done
sync --file-system "$stick" || true
for signature in "$stick/kit.sig" "$stick"/*/kit.sig; do
    if is_plugged && [ -e "$signature" ]; then
        sh "$(dirname "$0")/install.sh" --offer "$stick" || true
        break
    fi
done
