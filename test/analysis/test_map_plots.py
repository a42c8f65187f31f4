from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from range_free_localization.analysis.plots.figures import render, save_figure
from range_free_localization.analysis.plots.maps import map_figure
from range_free_localization.analysis.plots.runs import run_figure
from range_free_localization.analysis.runs import Frame
from range_free_localization.model.errors import InputError
from range_free_localization.model.estimate import Estimate, Fix, Status
from range_free_localization.model.link_curve import LinkCurve
from range_free_localization.model.network import Network

TRIANGLE = np.array([[0.0, 0], [4, 0], [0, 3]])


def placed(positions, status=Status.LOCALIZED, ids="abcdef"):
    ids = list(ids[: len(positions)])
    estimate = Estimate.blank(ids, np.arange(len(ids)) // 3, positions.shape[1])
    estimate.positions[:], estimate.status = positions, [status] * len(ids)
    estimate.anchored = status is not Status.RELATIVE
    return estimate


def drawn(axes, label):
    return next(c for c in axes.collections if c.get_label() == label).get_offsets()


def test_ids_and_titles_stay_text():
    ids = ["$x$", r"$\nonsense{$", "背"]
    figure, _ = map_figure(placed(TRIANGLE, ids=ids), title="$5 and $6")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        picture = render(figure, "svg").decode()
    for text in [*ids, "$5 and $6"]:
        assert f">{text}</text>" in picture


def test_an_ellipse_is_the_95_percent_contour():
    estimate, covariance = placed(TRIANGLE), np.array([[4, 1.5], [1.5, 1]])
    estimate["b"] = Fix(Status.LOCALIZED, TRIANGLE[1], covariance)
    [ellipses] = [c for c in map_figure(estimate)[1][0].collections if type(c) is PolyCollection]
    [outline] = [path.vertices - TRIANGLE[1] for path in ellipses.get_paths()]
    np.testing.assert_allclose((outline @ np.linalg.inv(covariance) * outline).sum(1), 5.991, 1e-3)


def test_a_relative_map_is_drawn_on_the_truth_and_left_unchanged():
    estimate = placed(TRIANGLE[:, ::-1] / 7, Status.RELATIVE)
    axes = map_figure(estimate, truth=TRIANGLE)[1][0]
    np.testing.assert_allclose(drawn(axes, "estimate"), TRIANGLE, atol=1e-12)
    np.testing.assert_array_equal(estimate.positions, TRIANGLE[:, ::-1] / 7)


def test_components_of_a_relative_map_do_not_overlap():
    axes = map_figure(placed(np.vstack([TRIANGLE, TRIANGLE]), Status.RELATIVE))[1][0]
    x = drawn(axes, "estimate")[:, 0]
    assert x[:3].max() < x[3:].min()


def test_a_solid_map_has_a_side_view_and_a_learned_curve_has_its_chart():
    estimate = placed(np.c_[TRIANGLE, [5, 6, 7]])
    estimate.link_curve = LinkCurve(np.array([0, 1, 2.0]), np.array([1, 0.6, 0]))
    _, side, curve = map_figure(estimate)[0].axes
    assert drawn(side, "estimate")[:, 1].tolist() == [5, 6, 7]
    assert curve.lines[0].get_ydata().tolist() == [1, 0.6, 0]


def test_a_map_of_nobody_says_so(tmp_path):
    estimate = placed(TRIANGLE * np.nan, Status.TOO_FEW_ANCHORS)
    network = Network.from_links(["a", "b"], ["b", "stranger"])
    assert map_figure(estimate, network)[1][0].texts[0].get_text() == "3 of 3 robots not placed"
    save_figure(map_figure(estimate, network, TRIANGLE)[0], tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="must end in"):
        save_figure(map_figure(estimate)[0], tmp_path / "map.doc")


def test_a_still_map_with_its_truth_shows_the_distribution_of_its_errors():
    truth = np.add(TRIANGLE, [[0, 2], [3, 4], [np.nan, 0]])
    frame = Frame(0.0, placed(TRIANGLE), truth, np.zeros(3))
    [steps] = run_figure([frame], None, "").axes[1].lines
    assert steps.get_xydata().tolist() == [[0, 0], [2, 0.5], [5, 1]]


def test_a_few_robots_are_drawn_with_their_whole_track_on_the_truth():
    frames = []
    for time in range(30):
        estimate = placed(
            np.array([[time, 1.0]]), Status.AMBIGUOUS if time < 2 else Status.LOCALIZED
        )
        frames.append(Frame(time, estimate, np.array([[time, 0.0]]), np.full(1, np.nan)))
    lines = {
        line.get_label(): line.get_xydata() for line in run_figure(frames, None, "").axes[0].lines
    }
    np.testing.assert_array_equal(lines["true track"][:30], [[t, 0] for t in range(30)])
    np.testing.assert_array_equal(lines["track"][2:30], [[t, 1] for t in range(2, 30)])
    assert np.isnan(lines["track"][:2]).all()


def walk(robots, off=lambda time: 1.0):
    truths = [np.c_[np.full(robots, time), 3 * np.arange(robots)] for time in range(10)]
    return [
        Frame(time, placed(np.add(truth, [0, off(time)])), truth * 1.0, np.full(robots, np.nan))
        for time, truth in enumerate(truths)
    ]


def test_the_title_has_the_error_of_the_whole_run_and_of_its_localized_poses():
    frames = walk(1, lambda time: 0.5 if time else 20)
    frames[0].estimate.status = [Status.AMBIGUOUS]
    assert run_figure(frames, None, "log").axes[0].get_title().splitlines() == [
        "log, over 9 s: RMSE 6.34 m",
        "9 of 10 poses are localized, with an RMSE of 0.5 m",
    ]


def test_each_robot_has_a_colour_of_its_own_for_its_dot_and_its_track():
    axes = run_figure(walk(5), None, "").axes[0]
    dots = next(c for c in axes.collections if c.get_label() == "estimate").get_facecolor()
    tracks = [
        line for line in axes.lines if line.get_linewidth() == 0.7 and len(line.get_xdata()) == 11
    ]
    assert [to_rgba(line.get_color()) for line in tracks] == list(map(tuple, dots))
    assert len({*map(tuple, dots)}) == 5


def test_links_fade_as_they_crowd_the_map():
    def opacity(count):
        ids = [f"r{i}" for i in range(count)]
        network = Network.from_links(*zip(*combinations(ids, 2), strict=True))
        estimate = placed(np.random.default_rng(0).random((count, 2)), ids=ids)
        return map_figure(estimate, network)[1][0].collections[0].get_alpha()

    assert opacity(20) < opacity(4) / 3
