#!/bin/bash
# The card's first boot, when Raspberry Pi Imager has left no script of its own.
boot=/boot/firmware
sh /boot/firmware/sunstead/first-boot.sh
# Blanks of the same length, written in place: a power cut cannot leave the card with no cmdline.txt.
line=$(<$boot/cmdline.txt)
printf '%-*s' "${#line}" "${line%% systemd.run=*}" | dd of=$boot/cmdline.txt conv=notrunc,fsync
rm -f $boot/firstrun.sh
exit 0
