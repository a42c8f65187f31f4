"""Small YAML files: descriptions and parameters."""

from pathlib import Path
from typing import Any

import yaml

from ..model.errors import InputError
from .text import PathLike

MAX_BYTES = 1_000_000


def read_mapping(path: PathLike) -> dict[Any, Any]:
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(text) > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES:,} bytes for a YAML file")
    try:
        content = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f", line {mark.line + 1}" if mark else ""
        cause = problem or "it is not text in UTF-8 or UTF-16"
        raise InputError(f"{path}{where} is not YAML: {cause}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form key: value")
    return content
