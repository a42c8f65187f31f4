"""Shapes and floor plans for Rerun's viewer, which runs in a browser."""

import importlib.util
import os
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ...model.census import Census
from ...model.errors import InputError
from ...model.estimate import Estimate
from ...model.network import Network
from ...model.site.floor_plan import FloorPlan
from ..rviz.drawing import MapDrawing
from ..rviz.shapes import Kind, Shape
from ..text import PathLike
from .saving import whole_file

HOST = "127.0.0.1"
PAPER = 245, 245, 242


def require_rerun() -> None:
    if importlib.util.find_spec("rerun") is None:
        raise InputError("this needs the library rerun-sdk: pip install rerun-sdk")
    os.environ.setdefault("CI", "1")  # Rerun then reports no usage to its makers.


class Picture:
    """Seen from above. Rerun's 2D views count y downwards, so it is negated."""

    def __init__(self) -> None:
        import rerun
        import rerun.blueprint as layout

        self._rerun, self.stream = rerun, rerun.RecordingStream("range_free_localization")
        view = layout.Spatial2DView(origin="/", name="Map", background=PAPER)
        self.blueprint = layout.Blueprint(view, collapse_panels=True)
        self._shown: dict[str, set[str]] = {}

    def at(self, time: float) -> None:
        self.stream.set_time("time", duration=time)

    def show(self, shapes: Iterable[Shape], painter: str = "") -> None:
        """In place of what this `painter` has shown before."""
        drawn: dict[str, list[Shape]] = {}
        for shape in (shape for shape in shapes if shape.points or shape.text):
            drawn.setdefault(shape.namespace, []).append(shape)
        for name, parts in drawn.items():
            self.stream.log([*name.split("/")], self._archetype(parts))
        for name in self._shown.get(painter, set()) - drawn.keys():
            self.stream.log([*name.split("/")], self._rerun.Clear(recursive=False))
        self._shown[painter] = {*drawn}

    def show_plan(self, plan: FloorPlan) -> None:
        grey = np.where(plan.occupancy < 0, 205, 255 - 2 * plan.occupancy.astype(int))[::-1]
        top = plan.corner[1] + plan.resolution * len(grey)
        place = self._rerun.Transform3D(
            translation=[plan.corner[0], -top, 0], scale=plan.resolution
        )
        self.stream.log("floor_plan", place, self._rerun.Image(grey.astype(np.uint8)), static=True)

    def _archetype(self, parts: list[Shape]) -> Any:
        rerun, (_, kind, colour, scale, *_) = self._rerun, parts[0]
        points = np.array([p[:2] for part in parts for p in part.points or [part.at]]) * [1, -1]
        if kind is Kind.TEXT_VIEW_FACING:
            texts = [part.text for part in parts]
            return rerun.Points2D(points, radii=0, labels=texts, show_labels=True, colors=[50] * 3)
        if kind is Kind.LINE_LIST:
            return rerun.LineStrips2D(
                points.reshape(-1, 2, 2), radii=scale[0] / 2, colors=_on_paper(colour)
            )
        return rerun.Points2D(points, radii=scale[0] / 2, colors=_on_paper(colour))


class Recorder:
    """Draws each estimate of a run."""

    def __init__(self, picture: Picture) -> None:
        self._picture, self._census, self._drawing = picture, Census(), MapDrawing()
        self._plan: FloorPlan | None = None
        self._start: float | None = None

    def write(self, time: float | None, estimate: Estimate, network: Network) -> None:
        self._start = (time or 0.0) if self._start is None else self._start
        self._picture.at(now := (time or 0.0) - self._start)
        if estimate.floor_plan and estimate.floor_plan is not self._plan:
            self._picture.show_plan(estimate.floor_plan)
            self._plan = estimate.floor_plan
        self._picture.show(self._drawing.shapes(network, self._census.complete(estimate), now))


@contextmanager
def open_rrd(path: PathLike) -> Iterator[Recorder]:
    with whole_file(path) as draft:
        picture = Picture()
        picture.stream.save(draft, default_blueprint=picture.blueprint)
        try:
            yield Recorder(picture)
        finally:
            picture.stream.disconnect()


@contextmanager
def served(port: int, *files: str) -> Iterator[tuple[subprocess.Popen[bytes], str, str]]:
    """Rerun's server on loopback, the address of its page, and the one that takes a stream."""
    ports = ["--bind", HOST, "--web-viewer-port", str(port), "--port", str(port + 1)]
    limit = ["--server-memory-limit", "25%" if files else "500MB"]
    command = [sys.executable, "-m", "rerun", "--serve-web", *ports, *limit, *files]
    quiet = subprocess.DEVNULL
    server = subprocess.Popen(command, stdout=quiet, stderr=quiet, start_new_session=True)
    stream = f"rerun+http://{HOST}:{port + 1}/proxy"
    try:
        yield (
            server,
            f"http://{HOST}:{port}/?url={stream.replace('+', '%2B')}&hide_welcome_screen",
            stream,
        )
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)  # Its Python wrapper passes no signal on.
        server.wait()


def _on_paper(colour: tuple[float, float, float, float]) -> list[int]:
    *shares, alpha = colour
    return [
        round(alpha * 255 * own + (1 - alpha) * paper)
        for own, paper in zip(shares, PAPER, strict=True)
    ]
