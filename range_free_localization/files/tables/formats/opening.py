"""Open any file as the text of a table, so that one reader serves them all."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from ....model.errors import InputError
from ...text import PathLike, Text, chunks_of, decode
from ..columns import Schema, TableFormat
from .records import json_text
from .workbook import workbook_text

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def open_text(path: PathLike, schema: Schema, form: TableFormat) -> Iterator[Text]:
    name = str(path)
    with closing(chunks_of(path)) as chunks:
        first = next(chunks, b"")
        if first.startswith(_OLD_EXCEL):
            raise InputError(f"{name} is an old or a locked workbook; save it as .xlsx or CSV")
        if first.startswith(_ZIP):
            yield workbook_text(name, first, chunks, schema, form)
        else:
            text = decode(first, chunks, name, form.encoding)
            yield json_text(name, text, schema) or text
