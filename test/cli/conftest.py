import csv
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from range_free_localization.cli.main import main


class Result(NamedTuple):
    out: str
    err: str


class Rfl:
    """Runs `rfl` in this process, in a folder of its own."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line):
        code, result = main(shlex.split(line)), Result(*self._capsys.readouterr())
        assert code == 0, result.err
        return result

    def refuses(self, line):
        """The one line that says why. No file may have changed."""
        before = self._files()
        code, result = main(shlex.split(line)), Result(*self._capsys.readouterr())
        assert (code, result.out, result.err.count("\n")) == (2, "", 1), result
        assert self._files() == before
        return result.err

    @staticmethod
    def rows(name):
        with Path(name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    @staticmethod
    def _files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def rfl(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Rfl(capsys)
