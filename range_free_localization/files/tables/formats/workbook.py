"""A sheet of an `.xlsx` workbook, through the optional `openpyxl` library."""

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
from ...text import MAX_WHOLE, Bytes, check_size
from ..columns import Schema, TableFormat
from ..layout import MAX_TITLE
from ..sheet import Cells, Sheet

MAX_ROWS = 1 << 20  # Excel's own limit

_log = logging.getLogger(__name__)


def workbook_sheet(name: str, file: Bytes, schema: Schema, form: TableFormat) -> Sheet:
    """A formula counts as the value that was saved with it."""
    whole = io.BytesIO(file.read(MAX_WHOLE + 1))  # An archive is read from its end.
    check_size(name, whole.getbuffer().nbytes, MAX_WHOLE)
    return Sheet(name, _numbered_rows(name, whole, schema, form), counted="row")


def _numbered_rows(
    name: str, file: io.BytesIO, schema: Schema, form: TableFormat
) -> Iterator[Cells]:
    try:
        with zipfile.ZipFile(file) as archive:
            if not any(part.startswith("xl/") for part in archive.namelist()):
                raise InputError(f"{name} is an archive, but no .xlsx; save the table as CSV")
            check_size(name, sum(part.file_size for part in archive.infolist()), MAX_WHOLE)
        # It warns of styles and extensions, which do not matter here.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        yield from enumerate(itertools.islice(_rows(_sheet(name, file, schema, form)), MAX_ROWS), 1)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The archive, the XML and the library each have their own.
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"cannot read {name} ({cause}); save the table as CSV") from None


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
