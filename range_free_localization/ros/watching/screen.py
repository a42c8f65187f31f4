"""The nodes' diagnostics as one screen of text."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...model.estimate import Status
from ...model.network import id_order

MAX_ADVICE = 8  # lines
NOBODY = (
    "No node is heard. Start one, and check that ROS_DOMAIN_ID and "
    "ROS_AUTOMATIC_DISCOVERY_RANGE are the same here as there."
)
_NEXT = {
    Status.ISOLATED: "hear nobody; check their radios, or bring them nearer to the others",
    Status.STALE: "send no scans; check their radios and their adapters",
    Status.TOO_FEW_ANCHORS: "reach too few anchors; give three that are not in a line",
    Status.DEGENERATE_ANCHORS: "reach only anchors that are in a line; move one out of it",
    Status.AMBIGUOUS: "may be in several places; drive them round a corner, or add an anchor",
    Status.RELATIVE: "have only a relative map; give three anchors for coordinates",
    Status.UNRESOLVED: "have too few links for a position; wait, or bring them nearer to others",
}


class Entry(NamedTuple):
    """One status of a node. `radio` is empty if it is about the node itself."""

    node: str
    radio: str
    well: bool
    message: str
    values: Mapping[str, str]


def screen(entries: Iterable[Entry], height: int) -> list[str]:
    """Where an agent and the central node both report on a radio, one that has a pose counts."""
    entries = sorted(
        entries, key=lambda entry: ("position" in entry.values, "hears" in entry.values)
    )
    if not entries:
        return [NOBODY]
    radios = {entry.radio: entry.values for entry in entries if "status" in entry.values}
    anchors = _anchors(entries, radios)
    robots = {radio: values for radio, values in radios.items() if radio not in anchors}
    counts = Counter(values["status"] for values in robots.values()).most_common()
    nodes = Counter(
        entry.node
        for entry in {(e.node, e.radio * (e.node == "agent_node")): e for e in entries}.values()
    )
    lines = [", ".join(f"{count} {status}" for status, count in counts) or "No robots yet"]
    lines[0] += f"; {len(anchors)} anchors. From {', '.join(sorted(nodes))}."
    advice = [*dict.fromkeys(_advice(entries, robots))]
    room = max(height - min(len(advice), MAX_ADVICE) - 9, 4)
    of_anchors = min(len(anchors), max(room // 3, room - len(robots)))
    lines += _table(
        ["Robot", "status", "position (m)", "± m", "± °", "hears"],
        _robot_rows(robots),
        room - of_anchors,
    )
    lines += _table(
        ["Anchor", "verdict", "heard per s", "residual"], _anchor_rows(anchors), of_anchors
    )
    lines += [
        "",
        "What to do next:",
        *(f"  {line}" for line in advice[:MAX_ADVICE] or ["Nothing; all is well."]),
    ]
    return ["".join(c if c.isprintable() else "?" for c in line) for line in lines]


def _anchors(
    entries: Sequence[Entry], radios: Mapping[str, Mapping[str, str]]
) -> dict[str, dict[str, str]]:
    """An agent reports on an anchor in values such as `a0 verdict`."""
    found: dict[str, dict[str, str]] = {}
    for entry in entries:
        for key, value in entry.values.items():
            anchor, _, name = key.rpartition(" ")
            if anchor and found.setdefault(anchor, {}).get(name, "ok") == "ok":
                found[anchor][name] = value
    own = (r for r, values in radios.items() if "verdict" in values or values["status"] == "anchor")
    return found | {radio: {**found.get(radio, {}), **radios[radio]} for radio in own}


def _robot_rows(robots: Mapping[str, Mapping[str, str]]) -> list[list[str]]:
    """Those that need attention come first."""
    rows = []
    for robot in sorted(robots, key=lambda r: (robots[r]["status"] == "localized", id_order(r))):
        values = robots[robot]
        spread = _figure(values.get("position_sigma")), _figure(values.get("heading_sigma"), 57.3)
        rows.append(
            [
                robot,
                values["status"],
                values.get("position", "-"),
                *spread,
                values.get("hears", "-"),
            ]
        )
    return rows


def _anchor_rows(anchors: Mapping[str, Mapping[str, str]]) -> list[list[str]]:
    rows = []
    for anchor in sorted(
        anchors, key=lambda a: (anchors[a].get("verdict", "ok") == "ok", id_order(a))
    ):
        values = anchors[anchor]
        residual = f"{_figure(values.get('residual'))} {values.get('unit', '')}".strip()
        rows.append([anchor, values.get("verdict", "-"), _figure(values.get("rate")), residual])
    return rows


def _advice(entries: Sequence[Entry], robots: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    """Causes before their effects: first what the nodes have found, and then the statuses."""
    meanings = {status.meaning for status in Status}
    for entry in (entry for entry in entries if not entry.well):
        for problem in entry.values.get("problems", entry.message).split("\n"):
            if problem not in meanings:
                yield problem if entry.radio in problem else f"{entry.radio}: {problem}"
    for status, text in _NEXT.items():
        if own := sorted((r for r in robots if robots[r]["status"] == status), key=id_order):
            more = f" and {len(own) - 3} more" * (len(own) > 3)
            yield f"These {text}: {', '.join(own[:3])}{more}"


def _table(header: list[str], rows: list[list[str]], most: int) -> list[str]:
    if not rows:
        return []
    shown = [header, *rows[:most]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
    return ["", *lines, *[f"and {len(rows) - most} more"] * (len(rows) > most)]


def _figure(text: str | None, factor: float = 1.0) -> str:
    try:
        return f"{float(text or '') * factor:.2f}"
    except ValueError:
        return "-"
