"""What all plots share: colours, figures that need no display, and saving them."""

import io
import os
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...model.errors import InputError

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
DPI = 150

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
SKY, BLACK, GREY = "#56B4E9", "#222222", "#999999"
SERIES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)
# For robots. None is the anchors' orange or the errors' red.
ROBOTS = (BLUE, GREEN, "#AA3377", SKY, "#999933", "#332288", "#8C564B", "#EE6699", "#117733")
MARKERS = "osD^vPX"


def new_figure(width: float, height: float) -> Figure:
    """A figure of that size in inches, which leaves pyplot's state alone."""
    figure = Figure((width, height), dpi=DPI, constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure


def figure_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"a plot's name must end in .png, .pdf, .svg or .jpg; got {path}")
    return suffix


def render(figure: Figure, kind: str) -> bytes:
    """The content of a file in one of `FORMATS`."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(content, format=kind, bbox_inches="tight")
    return content.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Nothing is written until all is drawn."""
    Path(path).write_bytes(render(figure, figure_format(path)))


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def style_chart(axes: Axes, x_label: str, y_label: str, title: str = "") -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set_title(title, fontsize=11)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
