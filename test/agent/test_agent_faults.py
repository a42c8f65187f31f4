"""Swarms that change and fail. Every fault is seeded."""

from dataclasses import replace

import numpy as np
import pytest
from agent_harness import REACH, Run

from range_free_localization.agent.agent import Agent
from range_free_localization.agent.settings import METHODS, AgentSettings
from range_free_localization.model.network import Network
from range_free_localization.model.observations import Detection, Scan
from range_free_localization.runners.swarm import Swarm

pytestmark = pytest.mark.slow

RECOVERY_ROUNDS = 30


@pytest.fixture(scope="module")
def healthy():
    """The error of the small swarm when nothing goes wrong."""
    return Run().go(45).error


@pytest.mark.parametrize(("method", "seed"), [*((m, 0) for m in METHODS), ("distributed", 1)])
def test_survivors_of_loss_and_deaths_match_a_fresh_start(method, seed):
    options, scenario = {"method": method, "radio_range": 10}, {"robots": 45, "side": 27.0}
    run, fresh = (Run(options, seed=seed, packet_loss=loss, **scenario) for loss in (0.3, 0))
    run.go(25)
    victims = 4 + np.random.default_rng(seed).choice(45, 9, replace=False)
    run.world.alive[victims] = fresh.world.alive[victims] = False
    run.go(RECOVERY_ROUNDS - 1)
    assert np.mean([run.go(1).error for _ in range(5)]) < 1.25 * fresh.go(45).error


def test_in_a_recording_an_anchor_outlives_a_round_without_links():
    def recorded_without_it(snapshot):
        others = snapshot.without([anchor])
        return replace(others, anchors=snapshot.anchors, reports=others.news)

    run = Run(robots=8, side=12.0).go(3)
    anchor = run.world.anchor_ids[0]
    agent = run.agent(anchor)
    assert run.go(1, recorded_without_it).status(anchor) == "anchor"
    assert run.go(1).agent(anchor) is agent


def test_robots_join_restart_and_get_carried_off(healthy):
    run = Run()
    late, restarted, carried = (run.world.index[robot] for robot in ("r1", "r2", "r3"))
    run.world.alive[late] = False
    run.go(25).world.alive[restarted] = False
    run.go(1).world.alive[:] = True
    run.world.positions[carried] = np.where(run.world.positions[carried] > 10, 3.0, 17.0)
    run.go(15)
    assert max(run.error_of(robot) for robot in ("r1", "r2", "r3")) < 0.35
    assert run.error < 1.4 * healthy
    assert not any(agent.report().duplicate_neighbors for agent in run.swarm.agents.values())


def test_anchors_die_come_back_and_move(healthy):
    run = Run().go(20)
    run.world.alive[:2] = False
    assert {run.go(16).status(f"r{i}") for i in range(24)} == {"too_few_anchors"}
    assert not run.estimate.placed[run.robots].any()
    run.world.alive[:2] = True
    assert run.go(25).error < 1.4 * healthy
    run.world.positions[0] = 8, 6
    assert run.go(25).error < 1.4 * healthy
    assert run.status("a0") == "anchor"


@pytest.mark.parametrize("motion", ["waypoint", "flocking"])
def test_a_swarm_and_its_anchors_move_without_odometry(motion):
    run = Run(motion=motion, anchors_move=True, anchors="random", anchor_count=8).go(25)
    assert np.median([run.go(1).error for _ in range(20)]) < 0.3


def test_a_split_heals(healthy):
    run = Run().go(20)

    def split(snapshot):
        network = snapshot.network
        west = run.world.truth(network.ids)[:, 0] < 10
        kept = network.links[west[network.links[:, 0]] == west[network.links[:, 1]]]
        return replace(snapshot, network=Network.from_indices(network.ids, kept))

    assert not run.go(18, split).estimate.placed[run.robots].any()  # Two anchors on each side.
    assert run.go(30).error < 1.3 * healthy


class Unruly(Swarm):
    """Delivers each beacon up to twice, each time up to two rounds late."""

    def __init__(self, *args):
        super().__init__(*args)
        self._due = [[], [], []]

    def _deliver(self, network, now):
        for source, target in np.repeat(network.links, 2, axis=0).tolist():
            if (delay := self._rng.integers(4)) < 3:
                self._due[delay].append((network.ids[target], self.packets[network.ids[source]]))
        for robot, packet in self._due.pop(0)[::-1]:
            if robot in self.agents:
                self.agents[robot].receive(packet, now)
        self._due.append([])


def test_beacons_lost_repeated_late_and_out_of_order(healthy):
    run = Run(swarm=Unruly).go(20)
    run.world.alive[5] = False
    run.go(1).world.alive[5] = True  # The beacons of its two lives mingle.
    for _ in range(25):
        assert not any(a.report().duplicate_neighbors for a in run.go(1).swarm.agents.values())
    assert run.error < 1.25 * healthy


class Skewed(Agent):
    """Runs on a clock of its own."""

    def observe(self, scan, now):
        super().observe(replace(scan, stamp=self.local(now)), self.local(now))

    def receive(self, packet, now):
        super().receive(packet, self.local(now))

    def step(self, now):
        return super().step(self.local(now))


@pytest.mark.parametrize("loop", [np.inf, 14])
def test_clocks_disagree_and_jump_back(loop, healthy):
    class OwnClocks(Swarm):
        def _start(self, robot):
            agent, offset = Skewed(robot, self.settings), self._rng.uniform(0, 2e9)
            agent.local = lambda now: offset + 1.001 * (now % loop)
            return agent

    run = Run(swarm=OwnClocks).go(10)
    assert all(run.go(1).estimate.placed.all() for _ in range(35))
    assert run.error == pytest.approx(healthy, rel=0.1)


def test_without_scans_the_estimate_goes_stale_and_then_returns():
    run = Run().go(15)
    agent = run.agent("r0")
    for now in range(15, 19):
        agent.step(float(now))
    assert agent.fix.position is None
    assert str(agent.report().status) == "stale"
    run.world.time = 19.0
    assert run.go(8).error_of("r0") < 0.4


@pytest.mark.parametrize("claim", [(24, 16), (-15, 30), (5e5, 5.4e6)])
def test_a_wrong_anchor_is_outvoted_and_taken_back_once_mended(claim):
    anchors = [(0, 0), (24, 0), (0, 24), (24, 24), (12, 3), (7, 16)]
    run, honest = (Run(robots=34, side=24.0, anchors=anchors) for _ in range(2))

    def lie(snapshot):
        return replace(snapshot, anchors={**snapshot.anchors, "a5": np.array(claim, float)})

    run.go(50, lie)
    assert [run.status(f"a{i}") for i in range(6)] == ["anchor"] * 5 + ["suspect_anchor"]
    assert {agent.report().suspect_anchors for agent in run.swarm.agents.values()} == {("a5",)}
    assert run.error_of("a5") < 0.35
    assert run.error < 1.5 * honest.go(30).error
    assert run.go(12).status("a5") == "anchor"


def test_two_of_four_anchors_that_stepped_down_at_once_come_back(healthy):
    run = Run().go(15)
    for robot in ("a0", "a3"):
        run.agent(robot)._anchoring.outvoted = True
    assert not run.go(8).estimate.placed[run.robots].any()
    assert run.go(35).error < 1.3 * healthy


def test_anchors_that_stand_close_together_do_not_outvote_a_far_one():
    run = Run(anchors=[(1, 1), (6, 1), (1, 6), (6, 6), (14, 14)]).go(30)
    assert run.status("a4") == "anchor"


def test_one_of_three_anchors_is_never_outvoted():
    def lie(snapshot):
        return replace(snapshot, anchors={**snapshot.anchors, "a0": np.array([-20.0, 3.0])})

    assert not Run(anchors="unit").go(30, lie).agent("a0").report().suspect_anchors


def test_two_robots_with_one_id_are_reported_until_one_leaves():
    settings = AgentSettings()
    first, second, witness = (Agent(robot, settings) for robot in ("uav-a", "uav-a", "w"))

    def meet(agents, rounds):
        for now in rounds:
            for agent in agents:
                others = {other.robot_id: Detection() for other in agents if other is not agent}
                agent.observe(Scan(agent.robot_id, now, others), now)
            for packet in [agent.step(now) for agent in agents]:
                for agent in agents:
                    agent.receive(packet, now)

    meet([first, witness], range(5))
    assert not first.report().duplicate_id  # Its own echo is no twin.
    meet([first, second, witness], range(5, 10))
    assert first.report().duplicate_id and second.report().duplicate_id
    assert witness.report().duplicate_neighbors == ("uav-a",)
    meet([first, witness], range(10, 22))
    assert not first.report().duplicate_id
    assert witness.report().duplicate_neighbors == ()


@pytest.mark.parametrize("scenario", [{}, {"dimension": 3, "side": 14.0}])
def test_250_byte_packets_are_enough(scenario):
    run = Run({"max_packet_bytes": 250}, **scenario)
    for _ in range(45):
        assert max(map(len, run.go(1).swarm.packets.values())) <= 250
    assert run.error < 1.3 * Run(**scenario).go(35).error


def test_in_a_crowd_it_listens_to_a_few_and_the_anchors_among_them(healthy):
    run = Run({"max_neighbors": 6}).go(45)
    network = run.world.snapshot().network
    for source, target in network.links:
        listened = run.agent(network.ids[target]).neighbors
        assert len(listened) <= 6
        assert network.ids[source] in listened or network.ids[source] not in run.world.anchor_ids
    assert run.error < 1.5 * healthy


def test_robots_that_send_no_beacons_give_up_their_turn():
    settings = AgentSettings(max_neighbors=3)
    agent, talker = Agent("p", settings), Agent("q", settings)
    heard = dict.fromkeys(["q", *(f"tag{i}" for i in range(11))], Detection(range=REACH / 2))
    for now in range(60):
        agent.observe(Scan("p", now, heard), now)
        agent.step(now)
        agent.receive(talker.step(now), now)
        assert now < 35 or "q" in agent.neighbors


def test_an_agent_with_a_filter_of_its_own_names_itself_for_frozen_odometry():
    few = {"robots": 3, "side": 12.0, "radio_range": 30.0, "motion": "waypoint", "odometry": 1.0}
    run = Run(**few, measure=("range",), range_noise=0.1).go(25)
    frozen = run.snapshot.odometry["r0"]

    def freeze(snapshot):
        pose = replace(frozen, stamp=snapshot.odometry["r0"].stamp)
        return replace(snapshot, odometry={**snapshot.odometry, "r0": pose}, reports=None)

    faults = run.go(25, freeze).agent("r0").health.faults
    assert [(str(fault.cause), fault.radio) for fault in faults] == [("odometry", "r0")]


def test_agents_keep_each_other_while_a_busy_computer_makes_rounds_longer_than_the_timeout():
    run = Run(motion="waypoint", odometry=1.0).go(30)
    for _ in range(12):
        for _ in range(3):
            run.world.step()
        run.go(1)
    assert all(len(agent.routes) >= 3 for agent in run.swarm.agents.values())
    assert run.error < 0.3
