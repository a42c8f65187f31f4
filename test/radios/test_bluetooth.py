"""Against python-dbusmock's BlueZ, on a D-Bus of the test's own."""

import asyncio
import shutil
import subprocess
from contextlib import ExitStack, suppress

import pytest
from transports import next_records, until

dbus = pytest.importorskip("dbus_fast")
aio = pytest.importorskip("dbus_fast.aio")
MOCK = ["/usr/bin/python3", "-m", "dbusmock"]
ADAPTER, MOCKING = "/org/bluez/hci0", "org.freedesktop.DBus.Mock"


def call(path, member, signature="", *body, owner="org.bluez"):
    async def send():
        bus = await aio.MessageBus(bus_type=dbus.BusType.SYSTEM).connect()
        interface, _, name = member.rpartition(".")
        message = dbus.Message(owner, path, interface, name, signature=signature, body=[*body])
        reply = await bus.call(message)
        bus.disconnect()
        if reply.error_name:
            raise OSError(reply.error_name, reply.body)
        return reply.body

    return asyncio.run(send())


@pytest.fixture
def bluez(tmp_path, monkeypatch):
    """Calling it starts BlueZ."""
    if not shutil.which(MOCK[0]) or subprocess.run([*MOCK, "-h"], capture_output=True).returncode:
        pytest.skip("needs the system package python3-dbusmock")
    with ExitStack() as cleanup:

        def run(*command):
            process = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            cleanup.callback(process.terminate)
            return process

        def has_adapter():
            with suppress(OSError):
                return call("/", "org.bluez.Mock.AddAdapter", "ss", "hci0", "pi")

        def start():
            run(*MOCK, "--system", "--template", "bluez5", "--logfile", tmp_path / "calls")
            until(has_adapter)
            method = "org.bluez.LEAdvertisingManager1", "RegisterAdvertisement", "oa{sv}", "", ""
            call(ADAPTER, f"{MOCKING}.AddMethod", "sssss", *method)

        daemon = run("dbus-daemon", "--session", "--print-address", "--address=unix:tmpdir=/tmp")
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", daemon.stdout.readline().decode().strip())
        yield start


def change(path, interface, **values):
    call(path, f"{MOCKING}.UpdateProperties", "sa{sv}", f"org.bluez.{interface}", values)


def advertised():
    """What BlueZ would ask the advertiser for."""
    names = call("/", "org.freedesktop.DBus.ListNames", owner="org.freedesktop.DBus")[0]
    path, get = "/range_free_localization/advertisement", "org.freedesktop.DBus.Properties.GetAll"
    for name in names:
        with suppress(OSError):
            return call(path, get, "s", "org.bluez.LEAdvertisement1", owner=name)[0]
    raise AssertionError("nobody advertises")


def test_what_a_robot_advertises_is_heard_as_its_id(bluez, start):
    source = start("bluetooth://hci0", "bluetooth", "r7")
    until(lambda: "BlueZ is not running" in source.problem)
    bluez()
    until(lambda: not source.problem)
    (device,) = call("/", "org.bluez.Mock.AddDevice", "sss", "hci0", "B8:27:EB:00:00:07", "pi")
    next_records(source)
    packet = {"ManufacturerData": advertised()["ManufacturerData"], "RSSI": dbus.Variant("n", -61)}
    for changed, rssi in ((packet, -61), ({"RSSI": dbus.Variant("n", -64)}, -64)):
        parts = ("s", "org.bluez.Device1"), ("a{sv}", changed), ("as", [])
        signal = "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as"
        call(device, f"{MOCKING}.EmitSignal", "sssav", *signal, [dbus.Variant(*p) for p in parts])
        (record,) = next_records(source)
        assert record.content == {"address": "b8:27:eb:00:00:07", "rssi": rssi, "robot": "r7"}


def test_a_reset_adapter_is_told_to_scan_again(bluez, start):
    bluez()
    source = start("bluetooth://hci0", "bluetooth", "r7")
    until(lambda: not source.problem)
    change(ADAPTER, "Adapter1", Discovering=dbus.Variant("b", False))
    get = "org.freedesktop.DBus.Properties.Get", "ss", "org.bluez.Adapter1", "Discovering"
    assert until(lambda: call(ADAPTER, *get)[0].value)


def test_a_missing_adapter_is_named(bluez, start):
    bluez()
    source = start("bluetooth://hci1", "bluetooth")
    assert until(lambda: "no such adapter" in source.problem)
