"""From the fresh card to a controller that a phone can reach."""

from tests.boot.bench import CMDLINE, IMAGER_USER_DATA
from tests.boot.machine import until

# A plain DNS question for sunstead.local, sent to the mDNS group; the answer ends in its address.
ASK_BY_MDNS = """python3 -c '
import socket
line = socket.socket(type=socket.SOCK_DGRAM)
line.settimeout(5)
question = bytes(5) + b"\\1" + bytes(6) + b"\\10sunstead\\5local\\0\\0\\1\\0\\1"
line.sendto(question, ("224.0.0.251", 5353))
print(socket.inet_ntoa(line.recv(999)[-4:]))'"""
FETCH = """python3 -c '
import http.client
page = http.client.HTTPConnection("{}", timeout=30)
page.request("GET", "/static/style.css", headers={{"Host": "sunstead.local"}})
print(page.getresponse().status)'"""


def first_boot_with_a_power_cut(bench):
    machine = bench.machine
    machine.power_on()
    machine.await_restart()
    assert machine.card_file("cmdline.txt").split() == [
        *CMDLINE.split(),
        "cfg80211.ieee80211_regdom=KR",
    ]
    until("unpacking", lambda: machine.holds("ls -d /opt/sunstead/releases/*/lib/numpy && sync"))
    assert not machine.holds("test -e /opt/sunstead/current")
    machine.cut_power()
    machine.power_on()
    until("the end", lambda: not machine.holds("systemctl list-jobs | grep -q sunstead-card"))
    until("the end", lambda: not machine.holds("systemctl is-active sunstead-card"), every_s=5)
    assert not machine.sh("cat /boot/firmware/sunstead-failed.txt", check=False)
    assert not {"sunstead/", "firstrun.sh"} & set(machine.card_names())
    assert len(machine.sh("ls /opt/sunstead/releases").split()) == 1
    assert "<main" in bench.page.open("/", patience_s=120)


def imagers_settings_stay(bench):
    if bench.release == 12:
        assert bench.machine.sh("readlink /etc/localtime").endswith("Pacific/Fiji")
    else:
        assert bench.machine.card_file("user-data") == IMAGER_USER_DATA


def name_on_a_cable_with_and_without_dhcp(bench):
    machine, laptop = bench.machine, "ip netns exec laptop"
    assert "10.0.2.15" in machine.sh("ip -4 address show eth0")
    machine.sh(
        f"ip netns add laptop && ip link set eth2 netns laptop && {laptop} sh -ec '"
        "ip address add 169.254.7.7/16 dev eth2; ip link set eth2 up; ip route add "
        "224.0.0.0/4 dev eth2'"
    )
    address = until("mDNS", lambda: machine.sh(f"{laptop} {ASK_BY_MDNS}", check=False), 90)
    assert address.startswith("169.254.")
    # The first cable has a link-local address too, and a Pi has only one socket.
    machine.sh("ip route replace 169.254.7.7 dev eth1")
    assert machine.sh(f"{laptop} {FETCH.format(address)}") == "200"


def hotspot(bench):
    machine, phone = bench.machine, "ip netns exec phone"
    machine.sh("modprobe mac80211_hwsim radios=2")
    until("the hotspot", lambda: machine.holds("ip address show wlan0 | grep -q 10.42.0.1"), 120)
    ssid, password = bench.on_sheet("Wi-Fi"), bench.on_sheet("Password")
    network = f'ssid="{ssid}"\npsk="{password}"\nproto=RSN'
    machine.sh(
        "ip netns add phone"
        " && iw phy $(cat /sys/class/net/wlan1/phy80211/name) set netns name phone"
        f" && echo 'network={{\n{network}\n}}' >/run/phone.conf"
        f" && {phone} wpa_supplicant -B -i wlan1 -c /run/phone.conf -P /run/phone.pid >/dev/null"
    )
    ask = f"{phone} busybox udhcpc -n -q -i wlan1 -s /bin/true"
    lease = until("a lease", lambda: machine.sh(ask, check=False), 120)
    address = lease.partition("lease of ")[2].split()[0]
    machine.sh(f"{phone} ip address add {address}/24 dev wlan1")
    found = machine.sh(f"{phone} busybox nslookup -type=a sunstead.local 10.42.0.1")
    assert "Address: 10.42.0.1" in found.partition("sunstead.local")[2]
    assert machine.sh(f"{phone} {FETCH.format('10.42.0.1')}") == "200"
    machine.sh("kill $(cat /run/phone.pid)")


def secrets_and_roots_files_are_closed(bench):
    machine = bench.machine
    secrets = "/var/lib/sunstead/pin.json /etc/NetworkManager/system-connections/sunstead-*"
    assert machine.sh(f"stat -c %a {secrets}").split() == ["600", "600"]
    roots = "/opt/sunstead /etc/sunstead /var/lib/sunstead-upgrade /etc/systemd/system /etc/default"
    open_to_it = r"! -type l \( ! -user root -o -perm /022 \)"
    assert machine.sh(f"find {roots} {open_to_it}") == ""
    assert machine.sh("ls /etc/sunstead/keys") == machine.sh("ls /var/lib/sunstead/keys") != ""
