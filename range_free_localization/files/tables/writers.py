"""Write a table in the format that its name asks for. Ids stay text in each of them."""

import importlib.util
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Protocol

from ...model.errors import InputError
from ..results.saving import whole_file, written_text
from ..text import PathLike
from .cells.ids import escape_id
from .writing import Columns, Texts

FORMATS = (".csv", ".tsv", ".json", ".jsonl", ".xlsx")
MAX_SHEET_ROWS = 2**20  # as in Excel

# Any other name gets CSV. These would promise something else.
_FOREIGN = """arrow avro bag bz2 db db3 doc docx feather g2o geojson gif gpkg gpx graphml gz h5 hdf5
htm html jpeg jpg kitti kml kmz las lz4 mat mcap md ndjson nc npy npz ods parquet pcd pdf pickle pkl
ply png rrd shp sqlite sqlite3 svg tar tgz toml tum xls xlsb xlsm xml xz yaml yml zip zst zstd"""
_NEEDS_QUOTES = re.compile(r'[",;|\s]')


class TableWriter(Protocol):
    def write(self, columns: Columns) -> None:
        """Append rows. Every call has the same columns."""


def check_table_name(path: PathLike, others: Sequence[str] = ()) -> None:
    """`others` are the formats that the caller writes itself."""
    suffix = Path(path).suffix.lower()
    if suffix[1:] in _FOREIGN.split():
        known = ", ".join([*FORMATS, *others])
        raise InputError(f"cannot write {path} as {suffix}; end its name in one of {known}")
    if suffix == ".xlsx" and importlib.util.find_spec("openpyxl") is None:
        raise InputError(f"the workbook {path} needs the library openpyxl: pip install openpyxl")


@contextmanager
def open_table(path: PathLike, live: bool = False) -> Iterator[TableWriter]:
    """A table that appears once the block succeeds, or if `live` as its text is written."""
    check_table_name(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        with whole_file(path) as draft:
            yield (sheet := _Sheet())
            sheet.save(draft)
        return
    with written_text(path, live) as file:
        if suffix == ".json":
            file.write("[")
            yield _Records(file, listed=True)
            file.write("\n]\n")
        elif suffix == ".jsonl":
            yield _Records(file, listed=False)
        else:
            yield _Delimited(file, "\t" if suffix == ".tsv" else ",")


def write_table(path: PathLike, columns: Columns) -> None:
    with open_table(path) as table:
        table.write(columns)


class _Delimited:
    def __init__(self, file: IO[str], separator: str) -> None:
        self._file, self._separator, self._started = file, separator, False

    def write(self, columns: Columns) -> None:
        cells = [_quoted(c) if isinstance(c, Texts) else c for c in columns.values()]
        rows = [[*columns]] * (not self._started) + [*map(list, zip(*cells, strict=True))]
        self._file.write("".join(self._separator.join(row) + "\n" for row in rows))
        self._started = True


class _Records:
    """An object on each line, and perhaps the commas that make them a list."""

    def __init__(self, file: IO[str], listed: bool) -> None:
        self._file, self._listed, self._started = file, listed, False

    def write(self, columns: Columns) -> None:
        for row in _typed_rows(columns):
            record = json.dumps(dict(zip(columns, row, strict=True)), ensure_ascii=False)
            self._file.write(f"{',' * self._started}\n{record}" if self._listed else f"{record}\n")
            self._started = True


class _Sheet:
    def __init__(self) -> None:
        from openpyxl import Workbook

        self._book, self._rows = Workbook(write_only=True), 0
        self._sheet = self._book.create_sheet("result")

    def write(self, columns: Columns) -> None:
        for row in [tuple(columns)] * (not self._rows) + [*_typed_rows(columns)]:
            self._rows += 1
            if self._rows > MAX_SHEET_ROWS:
                raise InputError(f"a workbook takes at most {MAX_SHEET_ROWS:,} rows; write a .csv")
            self._sheet.append([self._text(v) if isinstance(v, str) else v for v in row])

    def save(self, path: Path) -> None:
        self._book.save(path)

    def _text(self, value: str) -> Any:
        """Else `=1+1` would be a formula."""
        from openpyxl.cell import WriteOnlyCell

        cell = WriteOnlyCell(self._sheet, value)
        cell.data_type = "s"
        return cell


def _quoted(texts: Texts) -> list[str]:
    cells = {text: escape_id(text) for text in set(texts)}
    for text, cell in cells.items():
        if _NEEDS_QUOTES.search(cell):
            cells[text] = '"{}"'.format(cell.replace('"', '""'))
    return [*map(cells.__getitem__, texts)]


def _typed_rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    """Text, numbers, and None for what is not known."""
    typed = [c if isinstance(c, Texts) else [*map(_number, c)] for c in columns.values()]
    return zip(*typed, strict=True)


def _number(cell: str) -> float | None:
    return json.loads(cell) if cell and math.isfinite(float(cell)) else None
