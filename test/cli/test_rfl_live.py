"""`rfl localize -` on a pipe that stays open."""

import json
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ANCHORS = {"a": (0, 0), "b": (12, 0), "c": (12, 9), "d": (0, 9)}
OPTIONS = "--anchors anchors.csv --tag cart"


def ranges(second):
    at = 2 + second / 4, 3
    return {anchor: round(math.dist(at, place), 3) for anchor, place in ANCHORS.items()}


FORMS = {  # A header, and the lines of one second.
    "list": (
        "time,anchor,range\n",
        lambda t: "".join(f'{t},"{a}",{r}\n' for a, r in ranges(t).items()),
    ),
    "wide": ("time;a;b;c;d\r\n", lambda t: ";".join(map(str, [t, *ranges(t).values()])) + "\r\n"),
    "json": ("", lambda t: json.dumps({"time": t, "ranges": ranges(t)}) + "\n"),
}


class Live:
    def __init__(self, options):
        command = [sys.executable, "-m", "range_free_localization", "localize", "-"]
        with Path("out").open("w") as out, Path("err").open("w") as err:
            self.process = subprocess.Popen(
                command + f"{OPTIONS} {options}".split(), 0, None, subprocess.PIPE, out, err
            )

    def send(self, *lines):
        self.process.stdin.write("".join(lines).encode())

    def shows(self, text, name="out"):
        deadline = time.monotonic() + 60  # Only a failing test waits this long.
        while not (Path(name).exists() and text in Path(name).read_text()):
            assert self.process.poll() is None and time.monotonic() < deadline, self.notes
            time.sleep(0.05)

    def end(self):
        self.process.stdin.close()
        assert self.process.wait(60) == 0, self.notes

    @property
    def notes(self):
        return Path("err").read_text()


@pytest.fixture
def start(rfl):
    Path("anchors.csv").write_text("".join(f"{a},{x},{y}\n" for a, (x, y) in ANCHORS.items()))
    started = []

    def start(options=""):
        started.append(Live(options))
        return started[-1]

    yield start
    for live in started:
        live.process.kill()
        live.process.communicate() if not live.process.stdin.closed else live.process.wait()


@pytest.mark.parametrize("form", FORMS)
def test_poses_come_as_the_links_do_and_are_those_of_the_file(rfl, start, form):
    (header, second), live = FORMS[form], start()
    live.send(header, *map(second, range(4)))
    live.shows("\n3.0,cart")
    live.send(*map(second, range(4, 12)))
    live.shows("\n11.0,cart")
    live.end()
    Path("log").write_text(header + "".join(map(second, range(12))))
    assert Path("out").read_text() == rfl(f"localize log {OPTIONS} --time follow").out


def test_bad_and_overdue_lines_are_dropped_and_an_interrupt_loses_nothing(rfl, start):
    (header, second), live = FORMS["list"], start("-o poses.csv")
    live.send(header, *map(second, range(8)))
    live.shows("\n7.0,cart", "poses.csv")
    live.send(second(8), "9,a,far\n", "soon,a,3\n", "1,a,5\n", second(9), "10,a,1")
    live.shows("\n9.0,cart", "poses.csv")
    live.process.send_signal(signal.SIGINT)
    assert live.process.wait(60) == 0 and "10 updates" in Path("out").read_text()
    for note in ("dropping line 38: range 'far'", "dropped 2 lines", "dropped 1 rows"):
        assert note in live.notes
    last = [row for row in rfl.rows("poses.csv") if row["id"] == "cart"][-1]
    assert float(last["x"]) == pytest.approx(4.25, abs=0.2)


def test_a_clock_that_stays_back_starts_the_track_again(rfl, start):
    (header, second), live = FORMS["list"], start()
    live.send(header, *map(second, range(20, 24)))
    live.shows("\n23.0,cart")
    live.send(*map(second, range(6)))
    live.end()
    times = [float(row["time"]) for row in rfl.rows("out") if row["id"] == "cart"]
    assert times == [*range(20, 24), *range(6)] and "jumped back" in live.notes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("anchor,range\n" + "".join(f"{a},{r}\n" for a, r in ranges(0).items()), "no time column"),
        (FORMS["list"][0] + FORMS["list"][1](9) + FORMS["list"][1](0), "not in order of time"),
    ],
)
def test_a_slow_log_that_cannot_be_followed_is_read_as_a_file(rfl, start, text, note):
    live = start()
    live.send(text)
    live.shows(note, "err")
    live.end()
    Path("log").write_text(text)
    assert Path("out").read_text() == rfl(f"localize log {OPTIONS}").out
