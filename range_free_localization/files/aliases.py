"""A table from the addresses at which radios are heard to the ids of their robots."""

import re
from collections.abc import Collection, Mapping

from ..model.errors import InputError
from ..model.network import Network
from ..model.observations import Detection
from .tables.columns import Schema, TableFormat
from .tables.formats.opening import open_sheet
from .tables.table import parse_table
from .text import PathLike

ALIASES = Schema(
    names={"address": "address alias addr mac macaddress bssid", "id": "id robot robotid name"},
    required=("address", "id"),
    unnamed=("address", "id"),
    ids=("address", "id"),
)
FEWEST = 3  # robots, under which nothing is suspected
_MAC = re.compile(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5,7}", re.IGNORECASE)


class Aliases:
    """Neither the case nor the separators of a MAC address matter."""

    def __init__(self, ids: Mapping[str, str] | None = None) -> None:
        self._ids = {_plain(address): robot for address, robot in (ids or {}).items()}
        self._robots = {*self._ids.values()}

    def __bool__(self) -> bool:
        return bool(self._ids)

    def __contains__(self, radio: str) -> bool:
        return self(radio) in self._robots

    def __call__(self, radio: str) -> str:
        return self._ids.get(_plain(radio), radio) if self._ids else radio

    def of(self, heard: Mapping[str, Detection]) -> dict[str, Detection]:
        return {
            self(peer): Detection(reference=found.reference and self(found.reference), **found)
            for peer, found in heard.items()
        }


def read_aliases(path: PathLike | None, encoding: str | None = None) -> Aliases:
    if not path:
        return Aliases()
    form, ids = TableFormat(encoding=encoding, flag=""), dict[str, str]()
    with open_sheet(path, ALIASES, form) as sheet:
        (table,) = parse_table(sheet, ALIASES, form)
    names = table.labels["id"]
    for row, (i, j) in enumerate(zip(table.columns["address"], table.columns["id"], strict=True)):
        if (robot := ids.setdefault(_plain(names[i]), names[j])) != names[j]:
            raise table.refusal(row, f"{names[i]!r} is both {robot!r} and {names[j]!r}")
    if chained := sorted(r for r in ids.values() if ids.get(_plain(r), r) != r):
        raise InputError(f"{path}: {chained[0]!r} is both an address and an id")
    return Aliases(ids)


def unpaired(network: Network, anchors: Collection[str]) -> str | None:
    """Why it seems that robots report under one name and are heard under another, if it does."""
    heard, listening = ({network.ids[i] for i in {*end.tolist()}} for end in network.links.T)
    unheard = sorted(listening - heard - {*anchors})
    addresses = sorted(filter(_MAC.fullmatch, heard - listening - {*anchors}))
    if not FEWEST <= len(unheard) <= 1.25 * len(addresses) <= 1.5 * len(unheard):
        return None
    return (
        f"{len(unheard)} robots such as {unheard[0]!r} are never heard, and {len(addresses)} "
        f"addresses such as {addresses[0]!r} never listen; if they are the same robots, give "
        "aliases, a table of address,id"
    )


def _plain(address: str) -> str:
    return address.lower().replace("-", ":") if _MAC.fullmatch(address) else address
