"""The paper's protocol, run by real agents that exchange real packets."""

import networkx as nx
import numpy as np
import pytest
from agent_harness import Run, exchange, network_from
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.agent.protocol.keys import key_name
from range_free_localization.agent.settings import METHODS, AgentSettings
from range_free_localization.model.errors import InputError
from range_free_localization.model.network import Network
from range_free_localization.runners.swarm import MAX_AGENTS, Swarm, mutual, settle

TRIANGLE = {"a": (0, 0), "b": (8, 0), "c": (0, 8)}
DV_HOP = AgentSettings(method="dv-hop")


def network_of(graph):
    ends = [[str(edge[i]) for edge in graph.edges] for i in (0, 1)]
    return mutual(Network.from_links(*ends, robots=map(str, graph)))


def tables(swarm):
    return {
        int(robot): {int(key_name(route.anchor)): route.hops for route in agent.routes}
        for robot, agent in swarm.agents.items()
        if agent.routes
    }


def breadth_first(graph, anchors):
    found = {
        robot: {
            anchor: hops
            for anchor, hops in nx.single_source_shortest_path_length(graph, robot).items()
            if str(anchor) in anchors and hops
        }
        for robot in graph
    }
    return {robot: table for robot, table in found.items() if table}


def graphs(n=10):
    edges = st.lists(st.tuples(st.integers(0, n - 1), st.integers(0, n - 1)), max_size=2 * n)
    return edges.map(lambda pairs: nx.compose(nx.empty_graph(n), nx.Graph(pairs)))


ANCHORS = {"0": (0, 0), "1": (9, 0), "2": (0, 9)}


@given(graphs())
def test_hop_tables_equal_breadth_first_search(graph):
    swarm = Swarm(DV_HOP)
    exchange(swarm, network_of(graph), ANCHORS, 11)
    assert tables(swarm) == breadth_first(graph, ANCHORS)


@given(graphs(), graphs())
def test_hop_tables_follow_any_change_of_the_network(before, after):
    swarm = Swarm(DV_HOP)
    exchange(swarm, network_of(before), ANCHORS, 8)
    exchange(swarm, network_of(after), ANCHORS, 40, start=8)
    assert tables(swarm) == breadth_first(after, ANCHORS)


def test_news_travels_one_hop_a_round():
    swarm, line = Swarm(DV_HOP), network_of(nx.path_graph(8))
    exchange(swarm, line, {"0": (0, 0)}, 4)
    assert [robot for robot, table in tables(swarm).items() if table] == [1, 2, 3]


def test_a_dead_anchor_is_forgotten_without_counting_to_infinity():
    ring, swarm = nx.cycle_graph(12), Swarm(DV_HOP)
    ring.add_edge(0, 12)
    exchange(swarm, network_of(ring), {"12": (0, 0)}, 12)
    ring.remove_node(12)
    for now in range(12, 45):
        exchange(swarm, network_of(ring), {}, 1, start=now)
        assert all(table.get(12, 0) <= 7 for table in tables(swarm).values())
        assert now < 29 or not any(tables(swarm).values())


@pytest.mark.parametrize("downtime", [1, 5, 10, 13, 30])
def test_an_anchor_that_restarts_is_taken_back(downtime):
    whole, swarm = nx.cycle_graph(10), Swarm(DV_HOP)
    exchange(swarm, network_of(whole), ANCHORS, 50)
    exchange(swarm, network_of(whole.subgraph(range(1, 10))), ANCHORS, downtime, start=50)
    moved = {**ANCHORS, "0": (1, 1)}
    exchange(swarm, network_of(whole), moved, 20, start=50 + downtime)
    assert tables(swarm) == breadth_first(whole, ANCHORS)
    assert swarm.agents["5"].routes[0].position == (1, 1)


def test_sequence_numbers_wrap_around():
    line, swarm = nx.path_graph(5), Swarm(DV_HOP)
    exchange(swarm, network_of(line), {}, 1)
    for agent in swarm.agents.values():
        agent._sequence = agent._anchoring._sequence = 2**16 - 8
    for now in range(5, 40):
        exchange(swarm, network_of(line), ANCHORS, 1, start=now)
        assert now < 12 or tables(swarm) == breadth_first(line, ANCHORS)


@pytest.mark.parametrize("origin", [(0, 0, 0), (500_000, 5_400_000, 300)])
@pytest.mark.parametrize("d", [2, 3])
def test_exact_distances_are_recovered_exactly(d, origin):
    points = np.vstack([np.zeros(d), 9 * np.eye(d), np.random.default_rng(d).uniform(0, 9, (5, d))])
    places = {f"r{i}": point + origin[:d] for i, point in enumerate(points)}
    anchors = dict(list(places.items())[: d + 1])
    settings = AgentSettings(d, "hop-terrain", radio_range=20)
    network = network_from(places, 20, ranges=True)
    truth = np.array(list(places.values()))
    assert np.abs(exchange(Swarm(settings), network, anchors, 3).positions - truth).max() < 1e-5
    assert np.abs(settle(network, anchors, settings).positions - truth).max() < 1e-8


@pytest.mark.parametrize(
    ("options", "x"),
    [
        ({"distance": "hops"}, (64 - 3 * 5**2) / 16),  # a's circle, subtracted from b's
        ({"distance": "hop-size"}, (64 - 3 * ((8 + 8 + 128**0.5) / 4) ** 2) / 16),
        ({"distance": "hops", "solver": "min-max"}, ((8 - 10) + (0 + 5)) / 2),
    ],
)
def test_a_worked_example(options, x):
    """p is one hop from a and c, and two from b. The anchors are 1, 1 and 2 hops apart."""
    links = mutual(Network.from_links(["p", "p", "a", "a"], ["a", "c", "b", "c"]))
    settings = AgentSettings(method="hop-terrain", radio_range=5, **options)
    assert exchange(Swarm(settings), links, TRIANGLE, 6)["p"].position == pytest.approx((x, 4))


@pytest.mark.parametrize("solver", ["lateration", "min-max"])
@pytest.mark.parametrize("distance", ["hops", "hop-size", "ranges"])
def test_the_shortcut_through_dijkstra_equals_the_protocol(distance, solver):
    options = {"method": "dv-hop", "distance": distance, "solver": solver, "radio_range": 10}
    run = Run(options, robots=30, side=28, anchors="random", measure=("range",)).go(14)
    snapshot = run.world.snapshot()
    shortcut = settle(snapshot.network, snapshot.anchors, run.swarm.settings)
    assert shortcut.status == run.estimate.status
    np.testing.assert_allclose(shortcut.positions, run.estimate.positions, atol=1e-3)


def test_only_the_nearest_anchors_are_kept():
    line, swarm = nx.path_graph(12), Swarm(AgentSettings(method="dv-hop", max_anchors=3))
    exchange(swarm, network_of(line), {str(i): (i, i % 3) for i in range(1, 12, 2)}, 14)
    assert tables(swarm)[0] == {1: 1, 3: 3, 5: 5}


@pytest.mark.parametrize("method", METHODS)
def test_hard_cases_get_a_status_and_no_position(method):
    places = {
        **{**TRIANGLE, "fine": (3, 3), "also": (5, 4), "alone": (50, 50)},
        **{"d": (100, 0), "e": (104, 0), "few": (102, 2)},
        **{"f": (200, 0), "g": (204, 0), "h": (208, 0), "flat": (204, 3)},
        **{"lost": (300, 0), "too": (301, 0)},
    }
    anchors = {robot: at for robot, at in places.items() if len(robot) == 1}
    settings, network = AgentSettings(method=method, radio_range=7), network_from(places, 7)
    expected = {
        "fine": "localized",
        "alone": "isolated",
        "few": "too_few_anchors",
        "flat": "degenerate_anchors",
        "lost": "too_few_anchors",
        "d": "anchor",
    }
    for estimate in (
        exchange(Swarm(settings), network, anchors, 12),
        settle(network, anchors, settings),
    ):
        assert {robot: str(estimate[robot].status) for robot in expected} == expected
        assert [robot for robot in expected if estimate[robot].position is not None] == [
            "fine",
            "d",
        ]


@pytest.mark.parametrize("method", METHODS)
def test_coplanar_anchors_fix_nothing_in_3d(method):
    floor = {"a": (0, 0, 0), "b": (5, 0, 0), "c": (0, 5, 0), "d": (5, 5, 0)}
    network = network_from({**floor, "p": (2, 2, 2)}, 10)
    estimate = exchange(Swarm(AgentSettings(3, method, 10)), network, floor, 5)
    assert str(estimate["p"].status) == "degenerate_anchors"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "hop-terrain"}, "needs radio_range"),
        ({"method": "mds-map"}, "method must be one of"),
        ({"max_packet_bytes": 249}, "between 250 and"),
        ({"max_anchors": 2}, "max_anchors"),
        ({"max_neighbors": 8.5}, "whole number"),
        ({"radio_range": float("nan")}, "radio_range"),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(InputError, match=words):
        AgentSettings(**options)


def test_too_many_agents_are_refused_at_once():
    crowd = Network.from_links([], [], robots=map(str, range(MAX_AGENTS + 1)))
    with pytest.raises(InputError, match="use auto or dv-hop"):
        settle(crowd, ANCHORS, AgentSettings())
