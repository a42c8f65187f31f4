"""Tell a file's format by its content, and open it as a sheet."""

from collections.abc import Iterator
from contextlib import contextmanager

from ....model.errors import InputError
from ...text import PathLike, Text, decoded, open_bytes, starts
from ..columns import Schema, TableFormat
from ..sheet import Sheet
from .delimited import delimited_sheet
from .foreign import refuse_foreign
from .records import below_metadata, is_json, json_sheet
from .workbook import workbook_sheet

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def open_content(path: PathLike, schema: Schema, form: TableFormat) -> Iterator[Text | Sheet]:
    """A workbook's sheet, or the text of any other file."""
    with open_bytes(path) as file:
        if starts(file, _OLD_EXCEL):
            raise InputError(f"{path} is an old or a locked workbook; save it as .xlsx or CSV")
        if starts(file, _ZIP):
            yield workbook_sheet(str(path), file, schema, form)
        else:
            with decoded(str(path), file, form.encoding) as text:
                yield text


def as_sheet(content: Text | Sheet, schema: Schema) -> Sheet:
    if isinstance(content, Sheet):
        sheet = content
    elif is_json(text := below_metadata(content)):
        sheet = json_sheet(text, schema)
    else:
        refuse_foreign(text.name, text.start)
        sheet = delimited_sheet(text, schema)
    if not sheet.top:
        raise InputError(f"{sheet.name} is empty")
    return sheet


@contextmanager
def open_sheet(path: PathLike, schema: Schema, form: TableFormat) -> Iterator[Sheet]:
    with open_content(path, schema, form) as content:
        yield as_sheet(content, schema)
