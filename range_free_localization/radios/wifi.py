"""Wi-Fi through nl80211: the peers of a mesh or an ad hoc network, or else the access points.

Each record has the interface's `own` address, a peer's `address` and `rssi`, and whether that may
be `personal`: a client of this access point, or a hotspot with a made-up address.
"""

import errno
import socket
from collections.abc import Iterator
from typing import Any

from pyroute2 import IW

from .source import Source

PERIOD = 1.0  # s between two looks at the peers
MANAGED, ACCESS_POINT = 2, 3  # nl80211's types of interface
MADE_UP = 0x02  # The bit of an address that no maker has assigned.
_CURES = {
    errno.EPERM: "scanning for access points needs CAP_NET_ADMIN; a mesh needs no permission",
    errno.ENOENT: "the kernel has no Wi-Fi (nl80211)",
    errno.ENETDOWN: "the interface is down; run sudo ip link set it up",
    errno.ENODEV: "it is no Wi-Fi interface; iw dev lists them",
    errno.EBUSY: "another program is scanning",
}


class WiFi(Source):
    def __init__(self, interface: str) -> None:
        super().__init__(f"Wi-Fi on {interface}")
        self._interface = interface

    def listen(self) -> None:
        index = socket.if_nametoindex(self._interface)
        with IW() as radio:
            while not self.stopped.is_set():
                (own,) = radio.get_interface_by_ifindex(index)
                kind = own.get_attr("NL80211_ATTR_IFTYPE")
                if kind == MANAGED:
                    heard = [*access_points(radio.scan(index, flush_cache=True))]
                elif own.get_attr("NL80211_ATTR_WIPHY_FREQ") is None:
                    raise OSError("the interface is down, or has joined no network")
                else:
                    heard = [*stations(radio.get_stations(index), kind == ACCESS_POINT)]
                self.problem = ""
                for record in heard:
                    self.put(record | {"own": own.get_attr("NL80211_ATTR_MAC")})
                self.stopped.wait(PERIOD)

    def explain(self, error: Exception) -> str:
        return _CURES.get(getattr(error, "code", 0)) or super().explain(error)


def stations(messages: Any, clients: bool) -> Iterator[dict[str, Any]]:
    """The kernel lists a peer for minutes after its last packet, so only fresh ones count."""
    for message in messages:
        info = message.get_attr("NL80211_ATTR_STA_INFO")
        if info and (info.get_attr("NL80211_STA_INFO_INACTIVE_TIME") or 0) <= 1500 * PERIOD:
            address = message.get_attr("NL80211_ATTR_MAC")
            rssi = info.get_attr("NL80211_STA_INFO_SIGNAL")
            yield {"address": address, "rssi": rssi or None, "personal": clients}


def access_points(messages: Any) -> Iterator[dict[str, Any]]:
    for bss in filter(None, (message.get_attr("NL80211_ATTR_BSS") for message in messages)):
        address, signal = bss.get_attr("NL80211_BSS_BSSID"), bss.get_attr("NL80211_BSS_SIGNAL_MBM")
        rssi = signal["VALUE"] / 100 if signal else None
        yield {"address": address, "rssi": rssi, "personal": bool(int(address[:2], 16) & MADE_UP)}
