"""Small YAML files: descriptions, parameters and sites."""

from pathlib import Path
from typing import Any

import yaml

from ..model.errors import InputError
from .text import PathLike

MAX_BYTES = 1_000_000


def read_mapping(
    path: PathLike, loader: Any = yaml.SafeLoader, limit: int = MAX_BYTES
) -> dict[Any, Any]:
    try:
        with Path(path).open("rb") as file:
            text = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(text) > limit:
        raise InputError(f"{path} is past the limit of {limit:,} bytes for a YAML file")
    try:
        content = yaml.load(text, loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f", line {mark.line + 1}" if mark else ""
        cause = problem or "it is not text in UTF-8 or UTF-16"
        raise InputError(f"{path}{where} is not YAML: {cause}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form key: value")
    return content
