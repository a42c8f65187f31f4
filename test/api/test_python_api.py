import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist

import range_free_localization as rfl

POINTS = np.array([[0, 0], [9, 0], [0, 7], [4, 3], [8, 6], [2, 5.0]])
TRUTH = dict(enumerate(POINTS))
ANCHORS = {i: TRUTH[i] for i in range(3)}
DISTANCES = cdist(POINTS, POINTS)
EDGES = [(i, j, DISTANCES[i, j]) for i in range(6) for j in range(i)]


@pytest.mark.parametrize(
    ("links", "options"),
    [
        (nx.Graph([(i, j, {"range": z}) for i, j, z in EDGES]), {}),
        (nx.MultiDiGraph([(i, j, {"weight": z}) for i, j, z in EDGES]), {"values": "range"}),
        (csr_matrix(DISTANCES), {"values": "range"}),
        (DISTANCES[::-1, ::-1], {"values": "range", "ids": np.arange(6)[::-1]}),
        (EDGES, {"values": "range"}),
        (np.array(EDGES), {"values": "range"}),
        (((i, j, {"range": z, "rssi": None}) for i, j, z in EDGES), {}),
    ],
)
def test_every_form_of_links_gives_the_exact_map(links, options):
    estimate = rfl.localize(links, ANCHORS, method="mds-map", **options)
    np.testing.assert_allclose(estimate.positions, POINTS, atol=1e-9)
    assert estimate["4"].status is rfl.Status.LOCALIZED
    assert rfl.evaluate(estimate, TRUTH).placed == 3


def test_paths_are_read_as_the_command_reads_them(tmp_path):
    np.savetxt(tmp_path / "links.txt", EDGES, "%.12g")
    np.savetxt(tmp_path / "truth.txt", np.c_[np.arange(6), POINTS], "%g")
    with pytest.raises(rfl.InputError, match="as in columns source,target,NAME"):
        rfl.localize(tmp_path / "links.txt")
    estimate = rfl.localize(tmp_path / "links.txt", columns="source,target,range", method="mds-map")
    assert rfl.evaluate(estimate, str(tmp_path / "truth.txt")).aligned_rmse < 1e-9


def test_three_lines_place_a_networkx_graph():
    graph = nx.random_geometric_graph(60, 0.3, seed=1)
    truth = nx.get_node_attributes(graph, "pos")
    estimate = rfl.localize(graph, anchors={node: truth[node] for node in range(6)})
    assert rfl.evaluate(estimate, truth).rmse < 0.06
    assert estimate[7].covariance.shape == (2, 2)
    assert isinstance(estimate.link_curve, rfl.LinkCurve)
    legend = rfl.plot(estimate, graph, truth).axes[0].get_legend_handles_labels()[1]
    assert {"link", "truth", "anchor", "95% ellipse"} <= set(legend)


def test_a_node_without_edges_is_isolated():
    graph = nx.complete_graph(4)
    graph.add_node("lone")
    fix = rfl.localize(graph, method="mds-map")["lone"]
    assert (fix.status, fix.position) == (rfl.Status.ISOLATED, None)


def test_an_unknown_truth_is_left_out():
    estimate = rfl.localize(EDGES, ANCHORS, values="range", method="mds-map")
    score = rfl.evaluate(estimate, {3: (4, 4), 4: (np.nan, np.nan)})
    assert (score.robots, score.rmse) == (1, pytest.approx(1))


def test_track_follows_a_robot_as_the_run_goes_on():
    def run():
        for time in range(3):
            points = np.vstack([POINTS[:5], [2 + time, 5]])
            yield time, cdist(points, points), {5: (time, 0, 0)}

    updates = rfl.track(run(), ANCHORS, method="mds-map", values="range")
    path = [[time, *estimate["5"].position] for time, estimate in updates]
    np.testing.assert_allclose(path, [[0, 2, 5], [1, 3, 5], [2, 4, 5]], atol=1e-9)


def test_track_reads_a_timed_table(tmp_path):
    rows = [(time, *edge) for time in (10, 12) for edge in EDGES]
    np.savetxt(tmp_path / "run.txt", rows, "%.12g", header="time source target range")
    updates = dict(rfl.track(tmp_path / "run.txt", ANCHORS, method="mds-map"))
    assert list(updates) == [10, 12]
    np.testing.assert_allclose(updates[12].positions, POINTS, atol=1e-9)


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        (EDGES, {}, "what is the third item"),
        (DISTANCES, {}, "holds more than ones"),
        (DISTANCES, {"values": "range", "ids": "abc"}, "needs 6 distinct ids"),
        (-DISTANCES, {"values": "range"}, "has range -9"),
        (csr_matrix((2, 3)), {}, "must be square"),
        ({"a": ["b"]}, {}, "links must be a NetworkX graph"),
        (["ab"], {}, "an edge is"),
        ([(7, "7")], {}, "would be one robot"),
        ([(None, 1)], {}, "id is missing"),
        ([(0, 1, {"rssi": "strong"})], {}, "must be numbers"),
        ([(0, 1)], {"anchors": POINTS}, "positions map ids to coordinates"),
        ([(0, 1)], {"anchors": {0: (1,)}}, "needs 2 coordinates"),
        ([(0, 1)], {"anchors": {0: (1, np.inf)}}, "finite coordinates"),
        ([(0, 1)], {"anchors": {"00": (1, 1)}}, "'00' is not '0'"),
        ([(0, 1)], {"method": "best"}, "method must be one of"),
        ([(0, 1)], {"dimension": 4}, "dimension must be one of"),
    ],
)
def test_bad_input_is_refused_with_its_cause(links, options, message):
    with pytest.raises(rfl.InputError, match=message):
        rfl.localize(links, **options)


@pytest.mark.parametrize("item", [5, ("now", [(0, 1)]), (0, [(0, 1)], {0: (1, 2)}), (0, [], [1])])
def test_a_bad_item_of_a_run_is_refused(item):
    with pytest.raises(rfl.InputError, match=r"each item of a run|odometry"):
        list(rfl.track([item]))


def test_the_public_names_exist_and_are_documented():
    assert all(getattr(rfl, name).__doc__ for name in rfl.__all__)
    assert not hasattr(rfl, "Method")


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert float(capsys.readouterr().out.splitlines()[2]) < 0.06
    assert (tmp_path / "map.png").exists()
