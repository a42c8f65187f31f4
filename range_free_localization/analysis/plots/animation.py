"""A run as an animated GIF: the map at each update, beside the errors so far."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from ...methods import Progress
from ...model.arrays import Array
from ...model.network import Network
from ..runs import Frame
from .figures import BLACK, BLUE, ORANGE, PURPLE, RED, ROBOTS
from .maps import LEGEND, draw_map
from .runs import TRAIL, draw_series, draw_trails, error_series, robot_colours

MAX_PICTURES = 120
PICTURE_TIME, FINAL_PAUSE = 120, 2000  # ms
DPI = 80
# How many steps from white each colour has. One small palette keeps the file small and steady.
SHADES = dict.fromkeys(ROBOTS, 6) | {BLUE: 14, BLACK: 12, RED: 10, ORANGE: 4, PURPLE: 4}


def pictured(updates: int) -> set[int]:
    """Which of a run's updates are shown."""
    return set(np.linspace(0, updates - 1, min(updates, MAX_PICTURES)).round().astype(int).tolist())


def animate(
    frames: Sequence[Frame], networks: dict[int, Network], title: str, progress: Progress
) -> bytes:
    """`networks` has the links of any of the frames, by their number."""
    series, colours = error_series(frames), robot_colours(frames)
    figure = Figure((9.6 if series else 6, 5.9), dpi=DPI)  # No layout engine, so nothing jumps.
    canvas = FigureCanvasAgg(figure)
    main = figure.add_axes((0.06, 0.135, 0.52, 0.81) if series else (0.11, 0.135, 0.86, 0.81))
    grid = figure.add_gridspec(2, left=0.67, right=0.98, bottom=0.135, top=0.945, hspace=0.4)
    elapsed = np.array([frame.time for frame in frames]) - frames[0].time
    lines = [draw_series(figure.add_subplot(grid[i]), elapsed, s) for i, s in enumerate(series)]
    shown, (low, high) = sorted(pictured(len(frames)), reverse=True), _limits(frames)
    pictures: list[Image.Image] = []
    for k in shown:  # From the last, which the legend describes.
        frame, caption = frames[k], f"{title}, {elapsed[k]:.0f} s"
        layers = frame.estimate, networks.get(k), frame.known_truth
        main.clear()
        draw_map(main, *layers, caption, labels=False, legend=False, colours=colours)
        draw_trails(main, frames[max(k + 1 - TRAIL, 0) : k + 1], colours)
        main.set_aspect("equal", adjustable="box")
        main.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        for line, one in zip(lines, series, strict=True):
            line.set_data(elapsed[: k + 1], one.values[: k + 1])
        if not pictures and main.get_legend_handles_labels()[0]:
            figure.legend(loc="lower center", **LEGEND)
        canvas.draw()
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
        progress(len(pictures) / len(shown))
    return _gif(pictures[::-1])


def _limits(frames: Sequence[Frame]) -> tuple[Array, Array]:
    """A box around the truth if there is one, else around all but the wildest estimates."""
    truth = np.concatenate([frame.truth[:, :2] for frame in frames])
    placed = np.concatenate([frame.estimate.positions[:, :2] for frame in frames])
    for points, share in ((truth, 0.0), (placed, 0.002)):
        if len(known := points[np.isfinite(points).all(axis=1)]):
            low, high = np.quantile(known, [share, 1 - share], axis=0)
            margin = 0.06 * (high - low).max() or 1.0
            return low - margin, high + margin
    return np.zeros(2), np.ones(2)


def _gif(pictures: Sequence[Image.Image]) -> bytes:
    shades = [
        1 - share * np.subtract(1, to_rgb(colour))
        for colour, steps in SHADES.items()
        for share in np.linspace(0, 1, steps + 1) ** 1.3
    ]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * np.array(shades)).astype(np.uint8).tobytes())
    undithered: dict[str, Any] = {"palette": palette, "dither": 0}
    first, *others = (picture.quantize(**undithered) for picture in pictures)
    durations = [PICTURE_TIME] * len(others) + [FINAL_PAUSE]
    content = io.BytesIO()
    timing = {"duration": durations if others else FINAL_PAUSE, "loop": 0}
    first.save(content, "GIF", save_all=True, append_images=others, optimize=True, **timing)
    return content.getvalue()
