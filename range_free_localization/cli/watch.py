"""Show a live swarm in the terminal, or its map in a browser.

The terminal has who is heard, who is placed and how well, each anchor's health, and
what to do next. It reads the nodes' diagnostics, so it needs ROS 2 and their domain.
FILE is a result that `rfl localize -o FILE.rrd` has written, which needs no ROS."""

import argparse
import importlib.util
import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ..files.results.rerun_viewer import require_rerun, served
from ..model.errors import InputError, require_between

EXAMPLES = """examples:
  rfl watch                    the live swarm, until Ctrl-C
  rfl watch --browser          its map too, at an address that is printed
  rfl watch --duration 10      as plain text, if it goes to a file
  rfl watch run.rrd            the map of a log"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE")
    add("--browser", action="store_true", help="serve the live map, on this computer only")
    add("--port", type=int, default=9090, help="of that page; the next is used too (default: 9090)")
    add("--duration", type=float, default=math.inf, metavar="S", help="stop after so many seconds")
    add("--swarm-prefix", default="/swarm", metavar="NAME", help="as the nodes have it")


def run(args: argparse.Namespace) -> None:
    require_between("--port", args.port, 1, 65_534)
    if not args.duration > 0:
        raise InputError(f"--duration must be above zero; got {args.duration}")
    if args.file or args.browser:
        require_rerun()
    if args.file:
        _show_file(args)
        return
    if importlib.util.find_spec("rclpy") is None:
        raise InputError("watching a live swarm needs ROS 2; source it, or install its wheels")
    # The command itself knows nothing of ROS, so it hands over to a program that does.
    words = [args.duration, args.port * args.browser, args.swarm_prefix]
    module = f"{__name__.partition('.')[0]}.ros.watching"
    os.execv(sys.executable, [sys.executable, "-m", module, *map(str, words)])


def _show_file(args: argparse.Namespace) -> None:
    if not (Path(args.file).is_file() and args.file.endswith(".rrd")):
        raise InputError(f"{args.file} is no .rrd file; write one with rfl localize -o run.rrd")
    with served(args.port, str(Path(args.file).resolve())) as (server, page, _):
        print(f"Open {page}", flush=True)
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            server.wait(args.duration if args.duration < math.inf else None)
            raise InputError(f"the viewer has ended; are the ports {args.port} and the next free?")
