"""Bluetooth LE through BlueZ: scan for advertisements, and advertise this robot's id.

Each record has an `address` and an `rssi`, and any of the ids of `advertisements.ids_in`.
"""

import asyncio
from typing import Any

from dbus_fast import BusType, DBusError, Message, MessageType, PropertyAccess, Variant
from dbus_fast.aio import MessageBus
from dbus_fast.service import ServiceInterface, dbus_property, method

from .advertisements import COMPANY, ids_in, own_data
from .source import Source

BLUEZ, ADAPTER, DEVICE = "org.bluez", "org.bluez.Adapter1", "org.bluez.Device1"
PROPERTIES, OBJECTS = "org.freedesktop.DBus.Properties", "org.freedesktop.DBus.ObjectManager"
ADVERTISEMENT = "/range_free_localization/advertisement"
INTERVAL = 100  # ms between two advertisements
CHECK, TIMEOUT = 0.5, 5.0  # s between two looks at the adapter, and for an answer
DATA = "ManufacturerData", "ServiceData"
MAX_DEVICES = 10_000
_CURES = {
    "AccessDenied": "no permission; add your user to the group bluetooth, and log in again",
    "ServiceUnknown": "BlueZ is not running; run sudo systemctl start bluetooth",
    "NotReady": "the adapter is off; run rfkill unblock bluetooth and bluetoothctl power on",
    "UnknownObject": "there is no such adapter; bluetoothctl list shows them",
    "UnknownMethod": "there is no such adapter, or it has no Bluetooth LE",
}


class _Advertisement(ServiceInterface):
    """dbus-fast reads the D-Bus types from the annotations."""

    def __init__(self, data: bytes) -> None:
        super().__init__("org.bluez.LEAdvertisement1")
        self._data, self.released = data, False

    @dbus_property(PropertyAccess.READ, "Type")
    def kind(self) -> "s":  # type: ignore[name-defined]  # noqa: F821
        return "broadcast"

    @dbus_property(PropertyAccess.READ, "ManufacturerData")
    def data(self) -> "a{qv}":  # type: ignore[valid-type]  # noqa: F722
        return {COMPANY: Variant("ay", self._data)}

    @dbus_property(PropertyAccess.READ, "MinInterval")
    def least(self) -> "u":  # type: ignore[name-defined]  # noqa: F821
        return INTERVAL

    @dbus_property(PropertyAccess.READ, "MaxInterval")
    def most(self) -> "u":  # type: ignore[name-defined]  # noqa: F821
        return INTERVAL

    @method("Release")
    def release(self) -> None:
        self.released = True


class Bluetooth(Source):
    """Without a `robot`, it only listens."""

    def __init__(self, adapter: str, robot: str) -> None:
        super().__init__(f"Bluetooth on {adapter}" + f", advertising {robot!r}" * bool(robot))
        self._path, self._data = f"/org/bluez/{adapter}", own_data(robot) if robot else b""
        self._devices: dict[str, dict[str, Any]] = {}  # BlueZ sends only what has changed.

    def listen(self) -> None:
        asyncio.run(self._listen())

    def explain(self, error: Exception) -> str:
        if isinstance(error, FileNotFoundError | ConnectionRefusedError):
            return "there is no system D-Bus; in a container, mount /run/dbus"
        return _CURES.get(getattr(error, "type", "").rpartition(".")[2]) or super().explain(error)

    async def _listen(self) -> None:
        bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
        advertisement = _Advertisement(self._data)

        async def call(path: str, member: str, signature: str = "", *body: Any) -> Any:
            interface, _, name = member.rpartition(".")
            owner = interface if path == "/org/freedesktop/DBus" else BLUEZ
            message = Message(owner, path, interface, name, signature=signature, body=[*body])
            reply = await asyncio.wait_for(bus.call(message), TIMEOUT)
            if reply.message_type is MessageType.ERROR:
                raise DBusError(reply.error_name or "", " ".join(map(str, reply.body)))
            return reply.body

        try:
            bus.add_message_handler(self._on_signal)
            rule = f"type='signal',sender='{BLUEZ}'"
            await call("/org/freedesktop/DBus", "org.freedesktop.DBus.AddMatch", "s", rule)
            (known,) = await call("/", f"{OBJECTS}.GetManagedObjects")
            self._devices = {
                path: _plain(one[DEVICE]) for path, one in known.items() if DEVICE in one
            }
            every_packet = {"Transport": Variant("s", "le"), "DuplicateData": Variant("b", True)}
            await call(self._path, f"{ADAPTER}.SetDiscoveryFilter", "a{sv}", every_packet)
            await call(self._path, f"{ADAPTER}.StartDiscovery")
            if self._data:
                bus.export(ADVERTISEMENT, advertisement)
                register = "org.bluez.LEAdvertisingManager1.RegisterAdvertisement"
                await call(self._path, register, "oa{sv}", ADVERTISEMENT, {})
            self.problem = ""
            while not self.stopped.is_set():
                await asyncio.sleep(CHECK)
                (on,) = await call(self._path, f"{PROPERTIES}.Get", "ss", ADAPTER, "Discovering")
                if advertisement.released or not on.value:
                    raise OSError("the adapter was reset")
        finally:
            bus.disconnect()  # BlueZ then ends the scan and the advertisement.

    def _on_signal(self, message: Message) -> None:
        if message.member == "InterfacesRemoved" and DEVICE in message.body[1]:
            self._devices.pop(message.body[0], None)
        elif message.member == "InterfacesAdded" and DEVICE in message.body[1]:
            self._note(message.body[0], message.body[1][DEVICE])
        elif message.member == "PropertiesChanged" and message.body[0] == DEVICE:
            self._note(message.path or "", message.body[1])

    def _note(self, path: str, changed: dict[str, Variant]) -> None:
        if not path.startswith(f"{self._path}/"):
            return
        device = self._devices[path] = self._devices.pop(path, {}) | _plain(changed)
        if len(self._devices) > MAX_DEVICES:
            del self._devices[next(iter(self._devices))]
        if "RSSI" in device and changed.keys() & {"RSSI", *DATA}:
            ids = ids_in(*(dict(device.get(name, ())) for name in DATA))
            self.put({"address": device.get("Address", "").lower(), "rssi": device["RSSI"], **ids})


def _plain(values: dict[Any, Variant]) -> dict[Any, Any]:
    return {k: _plain(v.value) if isinstance(v.value, dict) else v.value for k, v in values.items()}
