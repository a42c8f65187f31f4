"""Refuse other formats by name. Read as tables, some would give a map of nonsense."""

import re

from ....model.errors import InputError

START = 2000  # characters looked at
_API = "save it as CSV, or load it in Python and use the API"
_FORMATS = {
    "a printed Python object, which is not JSON": r"\A[\s\[]*\{\s*'",
    "XML or HTML, but not GraphML": r"\A\s*<(\?xml|!DOCTYPE|html|gexf|table)",
    "Graphviz DOT": r"\A\s*(strict\s+)?(di)?graph\b[^\n,;]*\{",
    "GML": r"^graph\s*\[",
    "Pajek": r"^\*[Vv]ertices\s",
    "Matrix Market": r"\A%%MatrixMarket",
    "a NetworkX edge list with attributes": r"^\S+ \S+ \{'",
}


def refuse_foreign(name: str, text: str) -> None:
    for kind, mark in _FORMATS.items():
        if re.search(mark, text[:START], re.MULTILINE):
            raise InputError(f"{name} is {kind}; {_API}")
