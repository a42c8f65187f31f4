"""Options and checks that commands share."""

import argparse
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..files.results.saving import whole_file
from ..files.sources import read_truth
from ..files.tables.columns import TableFormat
from ..files.tables.positions import Poses
from ..files.text import STANDARD_STREAM, PathLike
from ..model.errors import InputError
from ..model.site.geodesy import Datum
from .notes import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DECIMALS = {"point": ".", "comma": ","}


def add_format_options(parser: argparse.ArgumentParser, tables: dict[str, str]) -> None:
    """`tables` gives the help of each flag that names a table's columns."""
    group = parser.add_argument_group(
        "where a file leaves it open",
        "NAMES lists the columns in order, as in source,target,skip,pdr, or picks some\n"
        "from the header, as in range=dist_3d. A name may have a unit: range_cm, pdr%.",
    )
    for flag, text in tables.items():
        group.add_argument(flag, metavar="NAMES", help=text)
    group.add_argument("--encoding", metavar="NAME", help="such as cp1252 (default: UTF-8 or 16)")
    group.add_argument("--decimal", choices=DECIMALS, help="the decimal mark, if 1,234 is unclear")


def table_format(args: argparse.Namespace, flag: str, datum: Datum | None = None) -> TableFormat:
    columns = getattr(args, flag.removeprefix("--").replace("-", "_"))
    return TableFormat(columns, args.encoding, DECIMALS.get(args.decimal), flag, datum=datum)


def read_given_truth(
    args: argparse.Namespace, dimension: int, datum: Datum | None, tag: str | None
) -> Poses:
    form = replace(table_format(args, "--truth-columns", datum), tag=tag)
    with progress("reading the truth") as report:
        return read_truth(args.truth, dimension, form, report)


def numbers(text: str) -> list[float]:
    """An argparse type for numbers parted by commas."""
    return [float(part) for part in text.split(",")]


def names(text: str) -> list[str]:
    """An argparse type for names parted by commas."""
    return [part.strip().lower() for part in text.split(",") if part.strip()]


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse before the work what could not be written after it, or would destroy an input."""
    taken = {os.path.realpath(name): "an input" for name in inputs if name}
    for name in outputs:
        if name is None or name == STANDARD_STREAM:
            continue
        path = os.path.realpath(name)
        if path in taken and not Path(path).is_char_device():
            raise InputError(f"will not write {name}: it is also {taken[path]}")
        if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises on a name that is too long.
            raise InputError(f"cannot write {name}: it is a folder")
        if not os.path.isdir(Path(path).parent):  # noqa: PTH112
            raise InputError(f"cannot write {name}: there is no folder {Path(name).parent}")
        taken[path] = "another output"


def check_plot(path: str | None) -> None:
    if path is not None:
        from ..analysis.plots.figures import figure_format

        figure_format(path)


def write_figure(path: PathLike, figure: "Figure") -> None:
    from ..analysis.plots.figures import figure_format, render

    content = render(figure, figure_format(path))
    with whole_file(path) as draft:
        draft.write_bytes(content)


def make_folder(name: str) -> Path:
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {name}: {error.strerror}") from None
    return Path(name)
