"""A log that is read in parts means what it means when it is read whole."""

import gzip
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from range_free_localization.estimators.motion import shows_motion
from range_free_localization.files import spool, text
from range_free_localization.files.recording import Recording
from range_free_localization.files.spool import Spool
from range_free_localization.files.tables import table
from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.files.tables.links import read_links
from range_free_localization.files.tables.positions import read_odometry
from range_free_localization.model.errors import InputError
from range_free_localization.model.measurements import Measurements
from range_free_localization.model.observations import Odometry

EVE = datetime(2025, 3, 31, 23, 59, 30)
CLOCKS = {
    "seconds": lambda t: f"{t:.3f}",
    "unix milliseconds": lambda t: f"{1.7e12 + 1000 * t:.0f}",
    "serial days": lambda t: f"{45720.4 + t / 86400:.10f}",
    "past midnight": lambda t: (EVE + timedelta(seconds=t)).strftime("%H:%M:%S.%f"),
    "month first": lambda t: (EVE + timedelta(seconds=t)).strftime("%m/%d/%Y %H:%M:%S.%f"),
}


def in_parts(patch, rows=40):
    patch.setattr(spool, "PART", rows)
    patch.setattr(table, "ROWS_PER_BLOCK", rows // 2)


def written(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def played(recording):
    times, reports = zip(*recording.playback(1.0, tracked=True).updates, strict=True)
    events = []
    for arrival, robot, content in (report for some in reports for report in some):
        if isinstance(content, Measurements):
            ends = [[content.ids[i] for i in row] for row in content.ends]
            events.append((arrival, ends, content.time.tolist(), content.column("range").tolist()))
        elif isinstance(content, Odometry):
            events.append((arrival, robot, content.position.tolist(), content.yaw))
        else:
            events.append((arrival, content.stamps, content.network.column("range").tolist()))
    return list(times), [*map(repr, events)]  # So that NaN equals NaN.


@given(st.lists(st.lists(st.integers(0, 30), min_size=1, max_size=8), min_size=1, max_size=6))
def test_parts_in_any_order_come_back_as_one_stable_sort(parts):
    numbers = np.split(np.arange(sum(map(len, parts))), np.cumsum([*map(len, parts)])[:-1])
    rows = Spool(
        ([f"r{n}" for n in own], {"radios": np.arange(len(own)), "time": np.array(times, float)})
        for own, times in zip(numbers, parts, strict=True)
    )
    found = [rows.ids[i] for run in rows.in_order_of_time() for i in run["radios"]]
    assert found == [f"r{n}" for n in np.argsort(np.concatenate(parts), kind="stable")]


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.sampled_from([0, 3, 1000]))
def test_a_run_plays_alike_however_late_its_rows_come(tmp_path_factory, seed, lateness):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("run")
    times = rng.uniform(0, 60, 300).round(2)
    times = times[np.argsort(times + rng.uniform(0, lateness, 300))]
    heard = [(t, f"a{rng.integers(1 + t // 10)}", "r1", 1 + t) for t in times if not 20 < t < 30]
    links = written(folder / "links.csv", "time,source,target,range", heard)
    poses = [(t, f"r{int(t // 25)}", t, 0, 0.1) for t in times]
    odometry = written(folder / "odometry.csv", "time,id,x,y,yaw", poses)

    def read():
        return Recording(read_links(links)).with_odometry(read_odometry(odometry, 2))

    whole = read()
    with pytest.MonkeyPatch.context() as patch:
        in_parts(patch)
        parts = read()
    assert parts.links.spool and not whole.links.spool
    assert played(parts) == played(whole)
    assert (
        parts.links.network().column("range").tolist()
        == whole.links.network().column("range").tolist()
    )
    assert np.isnan(parts.without(["range"]).links.network().column("range")).all()


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("header", ["time,source,range", "time,a0,a1"])
def test_later_parts_keep_the_clock_and_the_ids_of_the_first(tmp_path, monkeypatch, clock, header):
    moments = [CLOCKS[clock](t) for t in np.arange(0, 60, 0.25)]
    second = (lambda i: f"a{i // 100}") if "source" in header else (lambda i: 1 + i)
    path = written(tmp_path / "log.csv", header, [(t, second(i), 2) for i, t in enumerate(moments)])
    form = TableFormat(anchors={"a0", "a1"}, tag="tag")
    whole = played(Recording(read_links(path, form)))
    in_parts(monkeypatch)
    assert (log := read_links(path, form)).spool and played(Recording(log)) == whole


@pytest.mark.parametrize("speed", [0, 0.1])
def test_motion_that_starts_in_a_late_part_is_seen(tmp_path, monkeypatch, speed):
    in_parts(monkeypatch)
    rows = [(t, a, "r", 5 + speed * max(t - 150, 0)) for t in range(200) for a in "abcd"]
    log = read_links(written(tmp_path / "links.csv", "time,source,target,range", rows))
    assert shows_motion(Recording(log).moments()) == bool(speed)


def test_memory_does_not_grow_with_the_length_of_a_log(tmp_path, monkeypatch):
    in_parts(monkeypatch, rows=2000)
    monkeypatch.setattr(text, "CHUNK", 20_000)

    def peak(rounds):
        rows = "".join(f"{t},a{i},r,{i + 1}\n" for t in range(rounds) for i in range(200))
        path = tmp_path / "links.csv.gz"
        path.write_bytes(gzip.compress(f"time,source,target,range\n{rows}".encode(), 0))
        tracemalloc.start()
        try:
            updates = Recording(read_links(path)).playback().updates
            assert sum(len(reports) for _, reports in updates) == 2 * rounds
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(400) < 1.3 * peak(50)


def test_a_bad_row_in_a_late_part_is_refused_by_its_line_at_once(tmp_path, monkeypatch):
    in_parts(monkeypatch)
    rows = [(t, "a", "r", "far" if t == 498 else 2) for t in range(500)]
    with pytest.raises(InputError, match="line 500: range 'far'"):
        read_links(written(tmp_path / "links.csv", "time,source,target,range", rows))


def test_without_room_for_the_rows_the_cure_is_named(tmp_path, monkeypatch):
    in_parts(monkeypatch)
    monkeypatch.setattr(spool.tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="set TMPDIR"):
        read_links(written(tmp_path / "links.csv", "source,target", [("a", "b")] * 500))
