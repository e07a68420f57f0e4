#!/bin/sh
# Puts the card's settings in place, with the unit that installs Sunstead at the next boot.
# Until this has ended, every boot runs it again.
set -eu
cd "$(dirname "$0")/system"
find . -type f ! -name '.*' | while read -r file; do
    case $file in
    *.nmconnection) mode=600 ;;
    *) mode=644 ;;
    esac
    install -D -m "$mode" "$file" "/$file"
done
if [ -e etc/hostname ]; then
    sed "s/^127\.0\.1\.1.*/127.0.1.1\t$(cat etc/hostname)/" /etc/hosts >/etc/hosts.new
    sync /etc/hosts.new
    mv /etc/hosts.new /etc/hosts
fi
systemctl enable --no-reload sunstead-card.service sunstead-clock-chip.timer
sync
