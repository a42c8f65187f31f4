"""A sheet of an `.xlsx` workbook as text, through the optional `openpyxl` library."""

import datetime
import importlib.util
import io
import itertools
import logging
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ....model.errors import InputError
from ...text import MAX_WHOLE, Text, check_size
from ..columns import Schema, TableFormat
from ..layout import MAX_TITLE
from ..rows import tabbed

MAX_ROWS = 1 << 20  # Excel's own limit

_log = logging.getLogger(__name__)


def workbook_text(
    name: str, first: bytes, rest: Iterator[bytes], schema: Schema, form: TableFormat
) -> Text:
    """Each row is the line of its number. A formula counts as the value that was saved with it."""
    file = io.BytesIO()
    for chunk in itertools.chain([first], rest):
        file.write(chunk)
        check_size(name, file.tell(), MAX_WHOLE)
    try:
        with zipfile.ZipFile(file) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which do not matter here.
            if not any(part.startswith("xl/") for part in archive.namelist()):
                raise InputError(f"{name} is an archive, but no .xlsx; save the table as CSV")
            check_size(name, sum(part.file_size for part in archive.infolist()), MAX_WHOLE)
            lines, size = [], 0
            for cells in itertools.islice(_rows(_sheet(name, file, schema, form)), MAX_ROWS):
                lines.append(tabbed(cells))
                check_size(name, size := size + len(lines[-1]), MAX_WHOLE)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The archive, the XML and the library each have their own.
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"cannot read {name} ({cause}); save the table as CSV") from None
    return Text("".join(lines), iter(()), place="row {}".format)


def _sheet(name: str, file: io.BytesIO, schema: Schema, form: TableFormat) -> Any:
    """The one that is named for its purpose, or else the first whose header fits best."""
    if importlib.util.find_spec("openpyxl") is None:
        raise InputError(f"the workbook {name} needs the library openpyxl: pip install openpyxl")
    from openpyxl import load_workbook

    def merit(sheet: Any) -> tuple[bool, int]:
        top = itertools.islice(_rows(sheet), MAX_TITLE)
        found = ({*schema.recognize(cells), *cells} for cells in top)
        wanted = {*schema.names, *form.anchors}
        named = bool(form.purpose) and form.purpose in sheet.title.lower()
        return named, max((len(wanted & names) for names in found), default=-1)

    sheets = load_workbook(file, read_only=True, data_only=True).worksheets
    sheet = max(sheets, key=merit)
    if len(sheets) > 1:
        _log.warning(f"{name}: reading the sheet {sheet.title!r} for the {form.purpose or 'table'}")
    return sheet


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    return (list(map(_cell, row)) for row in sheet.iter_rows(values_only=True))


def _cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # It may be an id.
    return "" if value is None else str(value)
