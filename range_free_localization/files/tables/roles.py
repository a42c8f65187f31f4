"""Give each role its column, by the header and by what the user says."""

import re
import shlex

from ...model.errors import InputError
from .columns import SKIP, UNITS, Column, Schema, TableFormat, plain_name, unit_name


def named_columns(
    where: str, header: list[str], schema: Schema, form: TableFormat
) -> dict[str, Column]:
    if form.columns and "=" not in form.columns:
        return _listed_columns(where, len(header), schema, form)
    given = _mapped_columns(where, header, schema, form)
    taken = {column.place for column in given.values()}
    found = schema.recognize(["" if place in taken else name for place, name in enumerate(header)])
    for role, columns in found.items():
        if len(columns) > 1 and role not in given:
            both = " and ".join(repr(header[column.place]) for column in columns[:2])
            choice = advice(form, [f"{role}={header[columns[0].place]}"], "rename one")
            raise InputError(f"{where}: {both} could both be {role}; {choice}")
    chosen = {role: columns[0] for role, columns in found.items()} | given
    missing = schema.missing(chosen)
    all_known = len(chosen) == len(list(filter(None, header))) and {"range", "rssi"} & {*chosen}
    one_robot = missing == ["target"] or (missing == ["id"] and "time" in chosen)
    if missing and not (one_robot and (form.tag or all_known)):
        hint = advice(form, [f"{role}=NAME" for role in missing], "rename them in the header")
        if missing == ["target"]:
            hint += f", or if one tag heard it all, {form.option('tag', 'ID')}"
        elif "source" in missing and any(re.search(r"\w\.\w", name) for name in header):
            hint += ", or for nested JSON describe its records to --adapter"
        elif "source" in missing:
            hint += ". A column per anchor must bear its id in the anchors' file"
        raise InputError(
            f"{where}: no column is called {' or '.join(missing)} among {_listing(header)}; {hint}"
        )
    return chosen


def advice(form: TableFormat, entries: list[str], otherwise: str) -> str:
    """What the user has said so far must be said again."""
    said = [form.columns] if form.columns else []
    return f"say {form.flag} {shlex.quote(','.join(said + entries))}" if form.flag else otherwise


def _mapped_columns(
    where: str, header: list[str], schema: Schema, form: TableFormat
) -> dict[str, Column]:
    columns = {}
    for entry in form.columns.split(",") if form.columns else ():
        wanted, _, name = entry.partition("=")
        role, unit = schema.role(wanted, form.flag)
        places = [i for i, cell in enumerate(header) if cell == name.strip()]
        places += [i for i, cell in enumerate(header) if plain_name(cell) == plain_name(name)]
        if not places:
            raise InputError(f"{where}: no column is called {name!r} among {_listing(header)}")
        own = re.split(r"[\s_/(\[]+", header[places[0]])[-1]
        own = unit_name(own) if unit_name(own) in UNITS.get(role, ()) else ""
        columns[role] = Column(places[0], unit or own)
    return columns


def _listed_columns(where: str, width: int, schema: Schema, form: TableFormat) -> dict[str, Column]:
    names = [name.strip() for name in (form.columns or "").split(",")]
    if len(names) > width:
        raise InputError(f"{where}: {form.flag} names {len(names)} columns, but there are {width}")
    roles = [(i, *schema.role(n, form.flag)) for i, n in enumerate(names) if n.lower() not in SKIP]
    columns = {role: Column(place, unit) for place, role, unit in roles}
    if len(columns) < len(roles) or schema.missing([*columns, *["target", "id"] * bool(form.tag)]):
        required = " and ".join(schema.required)
        raise InputError(f"{form.flag} must name {required}, and nothing twice; got {form.columns}")
    return columns


def unnamed_columns(where: str, width: int, schema: Schema, form: TableFormat) -> dict[str, Column]:
    if form.columns and "=" not in form.columns:
        return _listed_columns(where, width, schema, form)
    if not form.columns and form.tag and width == len(schema.track):
        return {role: Column(place) for place, role in enumerate(schema.track)}
    if not form.columns and len(schema.required) <= width <= len(schema.unnamed):
        return {role: Column(place) for place, role in enumerate(schema.unnamed[:width])}
    optional = [role for role in schema.names if role not in schema.required][:4]
    example = ",".join([*schema.required, *["NAME"] * min(width - len(schema.required), 3)])
    choices = f", where NAME is {', '.join(optional)} or skip" * ("NAME" in example)
    raise InputError(
        f"{where}: no header says what these {width} columns are; name them in order, as in "
        f"{form.flag or 'the header'} {example}{choices}"
    )


def _listing(header: list[str]) -> str:
    return ", ".join(repr(name[:30]) for name in header[:12])
