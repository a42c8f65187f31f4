"""The latest beacon of each neighbour, whatever the radio loses, repeats or reorders."""

from dataclasses import dataclass

from .beacon import Beacon, ahead

TWIN_SWITCHES = 4  # Changes of session in a row that no restart with late packets explains.
TWIN_MEMORY = 3  # Timeouts for which a change of session counts.


@dataclass(slots=True)
class _Sender:
    beacon: Beacon
    arrived: float
    unread: bool = True
    rival: Beacon | None = None  # The latest beacon of the session before this one.
    switches: int = 0
    switched: float = 0.0


class Mailbox:
    """Holds at most `capacity` senders, and notices two robots that send under one key."""

    def __init__(self, timeout: float, capacity: int) -> None:
        self._timeout, self._capacity = timeout, capacity
        self.senders: dict[int, _Sender] = {}

    def put(self, beacon: Beacon, now: float) -> None:
        sender = self.senders.get(beacon.sender)
        if sender is None:
            if len(self.senders) < self._capacity:
                self.senders[beacon.sender] = _Sender(beacon, now)
            return
        if beacon.session == sender.beacon.session:
            if ahead(beacon.sequence, sender.beacon.sequence) <= 0:
                return
        elif sender.rival is None or beacon.session != sender.rival.session:
            sender.rival = sender.beacon
        elif ahead(beacon.sequence, sender.rival.sequence) > 0:
            sender.rival, sender.switches, sender.switched = sender.beacon, sender.switches + 1, now
        else:
            return
        sender.beacon, sender.arrived, sender.unread = beacon, now, True

    def take(self, now: float, least: float = 0.0) -> dict[int, tuple[float, Beacon]]:
        """The beacons since the last call, with their times of arrival. Twins' are left out.

        A sender is kept for the timeout, or for at `least` so many seconds.
        """
        timeout = max(self._timeout, least)
        self.senders = {k: s for k, s in self.senders.items() if now - s.arrived <= timeout}
        news = {}
        for key, sender in self.senders.items():
            if now - sender.switched > TWIN_MEMORY * self._timeout:
                sender.switches = 0
            if sender.unread and sender.switches < TWIN_SWITCHES:
                news[key] = sender.arrived, sender.beacon
            sender.unread = False
        return news

    def twins(self) -> list[int]:
        return sorted(k for k, sender in self.senders.items() if sender.switches >= TWIN_SWITCHES)
