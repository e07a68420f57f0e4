"""Saving memory must leave the daemon's libraries whole."""

import subprocess
import sys

SCRIPT = """
import io, socket, sys
from edge.daemon.memory import keep_memory_small
keep_memory_small()
import edge.daemon.service, firmware_bridge.protocols.modbus
assert "asyncio.events" not in sys.modules

import zipfile
zipfile.ZipFile(io.BytesIO(), "w").close()

from paho.mqtt.client import MQTT_ERR_SUCCESS, CallbackAPIVersion, Client
with socket.create_server(("127.0.0.1", 0)) as silent_broker:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(*silent_broker.getsockname())
    assert client.loop_read() == MQTT_ERR_SUCCESS
"""


def test_unused_modules_stay_out_and_the_libraries_still_work():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
