"""Real things for a source to read: a pseudo-terminal, and a Mosquitto broker on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest

from range_free_localization.files.adapters.description import read_description

DEADLINE = 30  # s; only a failing test waits this long
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs the system package mosquitto")


def until(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


def next_records(source, count=1):
    records = []
    until(lambda: records.extend(source.take()) or len(records) >= count)
    return records


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def started(address, adapter, robot=""):
    from range_free_localization.radios.opening import source_of

    source = source_of(address, read_description(adapter), robot)
    source.start()
    return source


class Cable:
    """A serial port whose name stays the same, as those in /dev/serial/by-id do."""

    def __init__(self, path):
        self.path, self.url = path, f"serial://{path}"
        self.plug()

    def plug(self):
        self.device, self._port = os.openpty()
        self.path.symlink_to(os.ttyname(self._port))

    def unplug(self):
        self.path.unlink()
        os.close(self.device)
        os.close(self._port)

    def write(self, text):
        os.write(self.device, text.encode())


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self._file = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._file.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait()

    def publish(self, messages, retain=False, **options):
        from paho.mqtt.publish import multiple

        packets = [(topic, payload, 1, retain) for topic, payload in messages]
        multiple(packets, "127.0.0.1", self.port, **options)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
