"""The packet: its fixed layout, and that no bytes can hurt an agent."""

import math
import pickle
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from agent_harness import Run
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from range_free_localization.agent.agent import Agent
from range_free_localization.agent.codec import decode, encode
from range_free_localization.agent.protocol import bodies, budget
from range_free_localization.agent.protocol.beacon import (
    Answer,
    Beacon,
    Filtered,
    Group,
    RadioParameters,
    Record,
    Route,
    Whereabouts,
)
from range_free_localization.agent.protocol.bodies import Heard, Measured, Solved
from range_free_localization.agent.protocol.keys import key_name, robot_key
from range_free_localization.agent.protocol.survey import Survey
from range_free_localization.agent.settings import METHODS, AgentSettings
from range_free_localization.model.errors import InputError
from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.observations import Detection, Odometry, Scan

pytestmark = pytest.mark.filterwarnings("error")

DRIVING = {"motion": "waypoint", "odometry": 1.0}
R7, R8, A0 = map(robot_key, ("r7", "r8", "a0"))
EXAMPLE = Beacon(
    2,
    R7,
    0xC0FFEE,
    12,
    (Route(A0, 9, 2, 2.0, 60.0, 8.0, 1.0, 0.0, (500_000.0, 5_400_000.0), (0.0, 0.125)),),
    Whereabouts(
        RadioParameters(8.0, 0.125, 0.75),
        np.array([[R7, 1, 500_010, 5_400_004, 0.5, 0], [R8, 2, 500_014, 5_400_002, 0, -0.25]]),
    ),
)
VERSION_1 = bytes.fromhex(
    "010237720000eeffc0000c000102e801000099140000"
    "3061000009000200000040000070420000004100000000000090430000e0430000003000"
    "0000410030003a007e007e007e007e000095430000e24337"
    "720000003000000000002c0000387200000034003800b4000000a86fc00beb"
)

ORIGIN = np.array([499_712.0, 5_399_552.0])
HEARD = Heard(0.0, bodies.digests(np.array([R8]), 5), np.array([[math.nan] * 3 + [0.0]]))
POSE = Fix(
    Status.LOCALIZED, np.array([500_014.0, 5_400_002.0]), np.eye(2) / 4, math.pi / 2, 1 / 256
)
GROUPED = EXAMPLE._replace(
    group=Group(
        robot_key("r1"), 40, 1, robot_key("r1"), 3, 0, EXAMPLE.whereabouts.radio, tuple(ORIGIN)
    ),
    records=(
        Record(R7, 5, 0.0, bodies.pack_record(Measured(np.array([2.0, 1, 0, 0]), heard=HEARD), 2)),
    ),
    answers=(Answer(R8, 3, bodies.pack_answer(Solved(POSE, 1.0), ORIGIN)),),
)
VERSION_2 = bytes.fromhex(
    "020237720000eeffc0000c000102e80100009914000030610000090002000000400000704200000041000000"
    "00000090430000e04300000030000000410030003a007e007e007e007e000095430000e24337720000003000"
    "000000002c0000387200000034003800b4000000a83172000028000131720000030000510820c0e801000099"
    "140000010137720000050000110009000000400000803f000000000100bf733872000003003c000097430000"
    "e143010038000000380040002cdf15d384"
)


def sealed(body):
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def test_a_filter_marks_its_beacon_by_the_sign_of_a_zero():
    marked = encode(EXAMPLE._replace(whereabouts=Filtered(*EXAMPLE.whereabouts)))
    changed = [(a, b) for a, b in zip(VERSION_1[1:-4], marked[1:-4], strict=True) if a != b]
    assert changed == [(0x00, 0x80)]
    np.testing.assert_array_equal(decode(marked).whereabouts.robots, EXAMPLE.whereabouts.robots)
    assert not isinstance(decode(VERSION_1).whereabouts, Filtered)
    assert isinstance(decode(marked).whereabouts, Filtered)


def test_a_beacon_that_was_cut_keeps_its_mark_and_is_known_to_be_cut():
    radio, rows = EXAMPLE.whereabouts
    crowded = EXAMPLE._replace(whereabouts=Filtered(radio, rows[[0] + [1] * 30]))
    small, cut = AgentSettings(max_packet_bytes=250), budget.fit(crowded, 250)
    assert isinstance(decode(encode(cut)).whereabouts, Filtered)
    assert not budget.is_whole(cut, small)
    assert budget.is_whole(EXAMPLE, small)


def test_a_version_1_beacon_keeps_its_meaning():
    assert encode(EXAMPLE) == sealed(b"\2" + VERSION_1[1:-4])
    beacon = decode(VERSION_1)
    assert beacon[:5] == EXAMPLE[:5]
    np.testing.assert_array_equal(beacon.whereabouts.radio, EXAMPLE.whereabouts.radio)
    np.testing.assert_array_equal(beacon.whereabouts.robots, EXAMPLE.whereabouts.robots)


def test_an_agent_uses_a_version_1_beacon_and_says_whom_to_upgrade():
    agent = Agent("p", AgentSettings())
    for now in range(2):
        agent.observe(Scan("p", now, {"r7": Detection()}), now)
        agent.receive(VERSION_1, now)
        agent.step(now)
    assert agent.report().outdated_neighbors == ("r7",)
    assert [route.anchor for route in agent.routes] == [A0]


def test_a_version_2_beacon_keeps_its_bytes_and_its_meaning():
    assert encode(GROUPED) == VERSION_2
    beacon = decode(VERSION_2)
    assert beacon.group._replace(radio=None) == GROUPED.group._replace(radio=None)
    assert beacon.group.radio[:3] == pytest.approx(GROUPED.group.radio[:3], abs=0.01)
    assert (beacon.records, beacon.answers) == (GROUPED.records, GROUPED.answers)


def test_the_documented_example_is_that_beacon():
    page = (Path(__file__).parents[2] / "docs" / "beacons.md").read_text(encoding="utf-8")
    assert bytes.fromhex("".join(re.findall(r"(?m)^((?:[0-9a-f]{2} )+) ", page))) == VERSION_2


@pytest.mark.parametrize(
    ("packet", "words"),
    [
        (b"", "0 bytes long"),
        (bytes(9000), "9000 bytes long"),
        (b"\3" + VERSION_1[1:], "version 3"),
        (sealed(VERSION_2[:-5]), "does not match its counts"),
        (VERSION_1[:-1] + b"\0", "checksum"),
        (sealed(b"\1\4" + VERSION_1[2:-4]), "4 dimensions"),
        (sealed(VERSION_1[:-5]), "does not match its counts"),
        (sealed(VERSION_1[:-6] + b"\0\x7e"), "out of range"),
        (encode(EXAMPLE._replace(sender=R8)), "not its sender"),
        (encode(Beacon(3, R7, 1, 1, ())), "swarm in 3 dimensions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_packet_is_counted_with_its_cause(packet, words):
    agent = Agent("p", AgentSettings())
    agent.receive(packet, 0.0)
    assert agent.report().bad_packets == 1
    assert words in agent.report().last_error


@given(st.binary(max_size=300))
def test_noise_is_refused(noise):
    for packet in noise, sealed(b"\1\2" + noise + b"\xff"):
        with pytest.raises(InputError):
            decode(packet)


@given(st.integers(250, 1300), st.integers(0, 300), st.integers(1, 300), st.integers(0, 9))
def test_whatever_there_is_to_say_fits_the_packet(limit, routes, robots, sequence):
    radio, rows = EXAMPLE.whereabouts
    crowd = Whereabouts(radio, rows[[0] + [1] * (robots - 1)])
    beacon = GROUPED._replace(sequence=sequence, routes=EXAMPLE.routes * routes, whereabouts=crowd)
    beacon = beacon._replace(records=beacon.records * robots, answers=beacon.answers * routes)
    packet = encode(budget.fit(beacon, limit))
    assert len(packet) <= limit
    if sequence % 3 == 1:
        assert len(decode(packet).routes) >= min(routes, 4)


@given(st.text())
def test_any_id_has_a_key_and_short_ones_read_back(robot):
    key = robot_key(robot)
    assert 0 <= key < 2**32
    assert key_name(key) in (robot, f"#{key:08x}")
    assert robot_key("0" + robot) != key


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "moving"), [*((m, {}) for m in METHODS), ("distributed", DRIVING)], ids=str
)
def test_mutated_beacons_with_valid_checksums_crash_nobody(method, moving):
    """Each round, some of the swarm's real packets arrive with a few bytes overwritten."""
    run, rng = (
        Run({"method": method, "radio_range": 10}, robots=10, side=14.0, **moving),
        np.random.default_rng(0),
    )
    for _ in range(100):
        run.go(1)
        for robot, packet in list(run.swarm.packets.items())[:: rng.integers(1, 9)]:
            body = np.frombuffer(packet[:-4], np.uint8).copy()
            body[10] += 1  # The next sequence number, so that it is not dropped as a repeat.
            hits = rng.integers(14, len(body), rng.integers(1, 4))
            body[hits] = rng.choice([0, 0x7F, 0x80, 0xFF, *rng.integers(0, 256, 4)], len(hits))
            for agent in run.swarm.agents.values():
                if robot != agent.robot_id:
                    agent.receive(sealed(body), run.world.time)
        assert np.isfinite(run.estimate.covariances[run.estimate.placed]).all()
    report = run.agent("r0").report()
    assert 0 < report.bad_packets < report.packets / 2
    healthy = Run({"method": method, "radio_range": 10}, robots=10, side=14.0).go(40).error
    assert run.go(90).error < 1.5 * healthy


def extreme(*values):
    return st.sampled_from(values)


COORDINATE, LENGTH = extreme(0.0, 1e-30, 3.0, -8.0, 1e9, -1e9), extreme(0.0, 1e-30, 1.0, 9.0, 9e12)
ROUTE = st.builds(
    Route,
    st.integers(1, 6),
    extreme(0, 1, 2, 2**15, 2**16 - 1),
    extreme(0, 1, 254, 255),
    *[LENGTH] * 3,
    extreme(0.0, 1e-13, 10.0, 1e13),
    extreme(0.0, 1000.0, 0.5, math.inf),
    st.tuples(COORDINATE, COORDINATE),
    extreme((0.0, 0.0), (1.0, 0.0)),
)
HALF = extreme(0.0, -1000.0, 1000.0, 1e-7, math.nan)
RADIO = st.builds(
    RadioParameters, extreme(1e-9, 10.0, 1e10), *[extreme(1e-7, 1.0)] * 2, *[HALF] * 4
)
ROBOT = st.tuples(st.integers(1, 6), extreme(0.0, 1e-6, 1e9), *[COORDINATE] * 4)
SEEN = st.builds(
    Detection,
    range=extreme(math.nan, 0.0, 1e9, -1.0, math.inf),
    rssi=extreme(math.nan, -300.0, 300.0, -math.inf),
    pdr=extreme(math.nan, 0.0, 1.0, 7.0),
)
ROUND = st.tuples(st.lists(ROUTE, max_size=6), RADIO, st.lists(ROBOT, min_size=1, max_size=6), SEEN)
PLACE, KIND = extreme(None, (1.0, 2.0)), extreme(Whereabouts, Filtered)


@settings(max_examples=60, phases=[Phase.generate])
@given(st.lists(ROUND, min_size=1, max_size=4), extreme(*METHODS), PLACE, KIND)
def test_extreme_numbers_give_no_nan_and_no_bad_beacon(rounds, method, anchor, kind):
    agent = Agent("p", AgentSettings(method=method, radio_range=10))
    agent.set_anchor(anchor)
    for now, (routes, radio, robots, seen) in enumerate(r for r in rounds for _ in range(7)):
        rows = np.array(robots)
        rows[0, 0] = R7
        agent.receive(encode(Beacon(2, R7, 1, now, tuple(routes), kind(radio, rows))), now)
        agent.observe(Scan("p", now, {"r7": seen}), now)
        agent.observe_odometry(Odometry(now, np.array([now / 2, 0.0]), 0.1), now)
        decode(agent.step(now))
        if agent.fix.position is not None:
            assert np.isfinite([*agent.fix.position, *agent.fix.covariance.flat]).all()


@settings(max_examples=25, phases=[Phase.generate])
@given(st.lists(ROUND, min_size=1, max_size=3), extreme(math.nan, 5.0))
def test_extreme_numbers_do_not_break_a_filter_among_surveyed_radios(rounds, measured):
    agent, places = (
        Agent("p", AgentSettings()),
        {"a": (0, 0), "b": (8, 0), "c": (0, 6), "d": (8, 6)},
    )
    agent.survey, beacons = Survey(places, 2), dict.fromkeys(places, Detection(range=measured))
    for now, (routes, radio, robots, seen) in enumerate(r for r in rounds for _ in range(6)):
        rows = np.array(robots)
        rows[0, 0] = R7
        agent.receive(encode(Beacon(2, R7, 1, now, tuple(routes), Whereabouts(radio, rows))), now)
        agent.observe(Scan("p", now, beacons | {"r7": seen} if now > 2 else beacons), now)
        agent.observe_odometry(Odometry(now, np.array([now / 9, 0.0]), 0.1), now)
        decode(agent.step(now))
        if agent.fix.position is not None:
            assert np.isfinite([*agent.fix.position, *agent.fix.covariance.flat]).all()
    assert agent.report().packets == 6 * len(rounds)


@pytest.mark.slow
def test_a_flood_of_new_names_does_not_grow_an_agent():
    agent, rng, sizes = Agent("p", AgentSettings()), np.random.default_rng(0), []
    for now in range(120):
        names = [f"{now}-{i}" for i in range(400)]
        agent.observe(Scan("p", now, dict.fromkeys(names, Detection())), now)
        agent.step(now)
        for name in agent.neighbors[:4]:
            rows = np.column_stack([rng.integers(2**32, size=200), rng.uniform(0, 9, (200, 5))])
            rows[0, 0] = key = robot_key(name)
            routes = tuple(
                EXAMPLE.routes[0]._replace(anchor=int(row[0]), position=tuple(row[2:4].tolist()))
                for row in rows[:100]
            )
            crowd = Whereabouts(EXAMPLE.whereabouts.radio, rows)
            agent.receive(encode(Beacon(2, key, now, now, routes, crowd)), now)
        sizes.append(len(pickle.dumps(agent)))
    assert agent.report().anchors == 16
    assert max(sizes[60:]) < 1.1 * max(sizes[:60]) < 1_000_000
