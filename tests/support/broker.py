"""Debian's mosquitto on loopback, and a subscriber that keeps what it hears."""

import getpass
import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.environment import tool, unavailable
from tests.support.waiting import eventually

HOST, USER, PASSWORD = "127.0.0.1", "isle", "hunter2"


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Broker:
    """It keeps nothing over a restart."""

    def __init__(self, folder):
        self.port, self._folder = free_port(), folder / "broker"
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if not self._program:
            unavailable("mosquitto is not installed")
        self._folder.mkdir()
        self.table = (
            f'\n[mqtt]\naddress = "{HOST}:{self.port}"\nuser = "{USER}"\npassword = "{PASSWORD}"\n'
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, password=PASSWORD, allowed="#"):
        logins, rights, settings = (self._folder / name for name in ("logins", "rights", "conf"))
        subprocess.run([tool("mosquitto_passwd"), "-c", "-b", logins, USER, password], check=True)
        rights.write_text(f"user {USER}\ntopic readwrite {allowed}\n")
        settings.write_text(
            f"listener {self.port} {HOST}\nuser {getpass.getuser()}\nlog_dest none\n"
            f"password_file {logins}\nacl_file {rights}\n"
        )
        self.process = subprocess.Popen([self._program, "-c", settings])
        eventually(lambda: is_listening(self.port))

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def subscriber(self):
        heard = Subscriber(self.port)
        try:
            yield heard
        finally:
            heard.client.disconnect()
            heard.client.loop_stop()


class Subscriber:
    def __init__(self, port):
        self.messages = []
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set(USER, PASSWORD)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = lambda _, __, m: self.messages.append((m.topic, m.payload.decode()))
        client.connect(HOST, port)
        client.loop_start()

    @property
    def latest(self):
        return dict(self.messages[:])

    def json(self, topic):
        eventually(lambda: topic in self.latest)
        return json.loads(self.latest[topic])
