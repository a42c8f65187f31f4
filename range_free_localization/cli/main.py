"""Parse the command line, and import only the command that was asked for."""

import argparse
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from .. import __version__
from ..model.errors import InputError
from .notes import held_notes

COMMANDS = {
    "localize": "find positions from a log of who hears whom",
    "watch": "show a live swarm in the terminal, or a map in a browser",
    "site": "show a surveyed site, or move it into another frame",
    "simulate": "write a simulated network, its anchors and its truth",
    "evaluate": "score an estimate against the truth",
    "plan": "find the radio range and the anchors that reach a wanted error",
    "reproduce": "rerun the experiments of Karbasi and Oh's paper",
}
EXAMPLES = """examples:
  rfl simulate swarm
  rfl localize swarm/links.csv --anchors swarm/anchors.csv -o map.csv --plot map.png
  rfl evaluate map.csv swarm/truth.csv

`rfl COMMAND --help` has more."""
_VERBOSE = "also say what was assumed where nothing is in doubt"
REFUSED, INTERRUPTED, PIPE_CLOSED = 2, 130, 141  # exit codes


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A refusal is one line on standard error, and a non-zero exit code."""
    argv = list(sys.argv[1:] if argv is None else argv)
    _write_utf8()
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # NumPy reads them on its import.
        os.environ.setdefault(name, "1")  # On small matrices, more threads only spin.
    gc.set_threshold(50_000)  # At Python's 700, collecting takes an eighth of a large run.
    try:
        args = build_parser(argv[0] if argv else "").parse_args(_joined(argv) or ["--help"])
        with held_notes(args.verbose), _tidy_on_sigterm():
            args.run(args)
        sys.stdout.flush()
    except InputError as error:
        print(f"rfl: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return REFUSED
    except MemoryError:
        print("rfl: out of memory; of all methods, auto needs the least", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        print("rfl: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # As under `| head`. Python would fail again flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    return 0


def build_parser(chosen: str) -> argparse.ArgumentParser:
    """Only the `chosen` command is imported, and has its options."""
    style = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    about = "Tell every robot in a swarm where it is, from who hears whom."
    parser = _Parser(prog="rfl", description=about, epilog=EXAMPLES, **style)  # type: ignore
    parser.add_argument("--version", action="version", version=f"rfl {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, **style)  # type: ignore
        if name == chosen:
            module = importlib.import_module(f".{name}", __package__)
            command.description, command.epilog = module.__doc__, module.EXAMPLES
            module.add_arguments(command)
            command.add_argument("-v", "--verbose", action="store_true", help=_VERBOSE)
            command.set_defaults(run=module.run)
    return parser


def _joined(argv: Sequence[str]) -> list[str]:
    """`--arena -5,-5,5,5` as one word, or argparse would take the value for an option."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
            word = f"{words.pop()}={word}"
        words.append(word)
    return words


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """End as on Ctrl-C, which removes the drafts of output files."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _write_utf8() -> None:
    """A table on standard output is the same as in a file, whatever the locale."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
