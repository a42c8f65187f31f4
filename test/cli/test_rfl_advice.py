"""A refusal's advice works when it is followed, and a sound run has no notes."""

import json
import math
import re
from pathlib import Path

import pytest

ANCHORS = {"a": (0, 0), "b": (8, 0), "c": (8, 6), "d": (0, 6)}
TIMES = [step / 10 for step in range(80)]
LOCALIZE = "localize log.txt --anchors anchors.csv -o out.csv"


def place(time):
    return 2 + 0.5 * time, 2.0


def far(time):
    return {anchor: round(math.dist(at, place(time)), 3) for anchor, at in ANCHORS.items()}


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n")


@pytest.fixture(autouse=True)
def site(rfl):
    write("anchors.csv", "id,x,y", *(f"{anchor},{x},{y}" for anchor, (x, y) in ANCHORS.items()))
    rows = [f"{time},{anchor},cart,{d}" for time in TIMES for anchor, d in far(time).items()]
    write("log.txt", "time,source,target,range", *rows)


def last(rfl):
    row = [row for row in rfl.rows("out.csv") if row["status"] == "localized"][-1]
    return float(row["x"]), float(row["y"])


def since_boot():
    rows = [",".join(map(str, [round(83_210 + 1000 * t), *far(t).values()])) for t in TIMES]
    return ["Timestamp,a,b,c,d", *rows]


def in_angle_brackets():
    rows = [f"{1000 * t:.0f},1,{d},{anchor}" for t in TIMES for anchor, d in far(t).items()]
    return ["#<Time(ms)>,<True Range(m)>,<Est. Range(m)>,<AP-MAC>", *rows]


def under_versions():
    rows = [f"{anchor},lab,{t},6,{d},WIFI" for t in TIMES for anchor, d in far(t).items()]
    return ["Logger-1.4,release=2,model=x", "MAC,SSID,FirstSeen,Channel,Distance,Type", *rows]


def nested():
    def results(time):
        return [{"Addr": a, "Status": "Ok", "D_cm": 100 * d} for a, d in far(time).items()]

    return [json.dumps({"Block": i, "results": results(t)}) for i, t in enumerate(TIMES)]


@pytest.mark.parametrize("log", [since_boot, in_angle_brackets, under_versions, nested])
def test_following_the_advice_gives_the_track(rfl, log):
    write("log.txt", *log())
    refusal = rfl.refuses(LOCALIZE)
    advice = re.search(r"--(tag ID|adapter \w+|columns time_ms=\w+)", refusal)
    assert advice, refusal
    rfl(f"{LOCALIZE} {advice[0]}")
    assert last(rfl) == pytest.approx(place(TIMES[-1]), abs=0.15)


def test_nested_json_is_never_half_read(rfl):
    good = {"tag": "cart", "heard": [{"anchor": a, "range": d} for a, d in far(0).items()]}
    other = {"tag": "cart", "seen": [{"anchor": a, "range": d} for a, d in far(1).items()]}
    write("log.txt", json.dumps(good), json.dumps(other))
    assert "--adapter" in rfl.refuses(LOCALIZE)


ROSTOPIC = ",".join(
    ["field.header.stamp", *(f"field.pose.pose.position.{axis}" for axis in "xyz")]
    + [f"field.pose.pose.orientation.{axis}" for axis in "xyzw"]
)


@pytest.mark.parametrize(
    ("header", "gap"), [("", " "), ("# timestamp tx ty tz qx qy qz qw", " "), (ROSTOPIC, ",")]
)
def test_a_track_that_names_nobody_is_the_only_robots(rfl, header, gap):
    north = 0, 0, math.sqrt(0.5), math.sqrt(0.5)
    write("odom", header, *(gap.join(map(str, [t, 0, t / 2, 0, *north])) for t in TIMES))
    write("truth", header, *(gap.join(map(str, [t, *place(t), 0, 0, 0, 0, 1])) for t in TIMES))
    rfl(f"{LOCALIZE} --odometry odom --truth truth")
    scores = json.loads(rfl("evaluate out.csv truth --json").out)
    assert scores["rmse"] < 0.1
    assert scores["median_heading_error"] < 5


def test_a_sound_run_has_notes_only_if_it_is_verbose(rfl):
    assert rfl(LOCALIZE).err == ""
    assert "the links show motion" in rfl(f"{LOCALIZE} --verbose").err
