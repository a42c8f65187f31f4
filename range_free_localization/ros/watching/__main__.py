"""The arguments are the seconds to run, the port of the browser's page or 0, and the prefix."""

import shutil
import sys
import time
from contextlib import ExitStack

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import Marker, MarkerArray

from ...files.floor_plans import read_grid
from ...files.results.rerun_viewer import Picture, served
from ...files.rviz.shapes import Kind, Shape
from ...model.errors import InputError
from ..diagnostics import OK
from ..launching.processes import stop_signals
from ..runtime import GLANCE, LATCHED, BaseNode, best_effort, running
from .screen import Entry, screen

NODES = "agent_node", "swarm_node", "central_node", "adapter_node"
REDRAW, PRINT = 1.0, 5.0  # s between two screens, on a terminal and in a file
FORGOTTEN = 5.0  # s after which a node that has said nothing is gone


class Watcher(BaseNode):
    def __init__(self) -> None:
        super().__init__("rfl_watch")
        self._entries: dict[str, tuple[float, Entry]] = {}
        self._start = time.monotonic()
        self.subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, best_effort(1000))

    def entries(self) -> list[Entry]:
        now = time.monotonic()
        self._entries = {k: v for k, v in self._entries.items() if now - v[0] < FORGOTTEN}
        return [entry for _, entry in self._entries.values()]

    def draw_on(self, picture: Picture, prefix: str) -> None:
        def on_markers(message: MarkerArray) -> None:
            picture.at(time.monotonic() - self._start)
            known = [m for m in message.markers if m.action == Marker.ADD and m.type in {*Kind}]
            painter = min((m.ns.partition("/")[0] for m in known), default="")
            picture.show(map(_shape, known), painter)

        def on_map(message: OccupancyGrid) -> None:
            try:
                picture.show_plan(read_grid(message))
            except InputError as error:
                self.get_logger().warning(f"the map is not shown: {error}")

        self.subscribe(MarkerArray, f"{prefix}/markers", on_markers, best_effort())
        self.subscribe(OccupancyGrid, "/map", on_map, LATCHED)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if (node := status.name.partition(":")[0]) in NODES:
                values = {pair.key: pair.value for pair in status.values}
                entry = Entry(node, status.hardware_id, status.level == OK, status.message, values)
                self._entries[status.name] = time.monotonic(), entry


def _shape(marker: Marker) -> Shape:
    colour, scale, at = marker.color, marker.scale, marker.pose.position
    style = Kind(marker.type), (colour.r, colour.g, colour.b, colour.a), (scale.x, scale.y, scale.z)
    return Shape(marker.ns, *style, [(p.x, p.y) for p in marker.points], marker.text, (at.x, at.y))


def watch(duration: float, port: int, prefix: str) -> None:
    terminal, footer = sys.stdout.isatty(), list[str]()
    with stop_signals() as signals, running(Watcher, []) as (node, executor), ExitStack() as stack:
        server = None
        if port:
            server, page, stream = stack.enter_context(served(port))
            picture, footer = Picture(), ["", f"The map is at {page}"]
            picture.stream.connect_grpc(stream, default_blueprint=picture.blueprint)
            stack.callback(picture.stream.disconnect)
            node.draw_on(picture, prefix)
        end, last = time.monotonic() + duration, False
        while not last:
            due = min(time.monotonic() + (REDRAW if terminal else PRINT), end)
            while not signals and time.monotonic() < due:
                executor.spin_once(timeout_sec=GLANCE)
            if server and server.poll() is not None:
                raise InputError(f"the viewer has ended; are the ports {port} and the next free?")
            height = shutil.get_terminal_size().lines if terminal else 10_000
            lines, last = screen(node.entries(), height - len(footer)), bool(signals) or due == end
            print(
                "\033[H\033[J" * terminal + "\n".join(lines + footer) + "\n" * (not terminal),
                flush=True,
            )


if __name__ == "__main__":
    try:
        watch(float(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    except InputError as problem:
        print(f"rfl: {problem}", file=sys.stderr)
        sys.exit(2)
