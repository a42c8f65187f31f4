import numpy as np
import pytest

from range_free_localization.analysis import planning
from range_free_localization.methods import Method
from range_free_localization.model.errors import InputError
from range_free_localization.model.geometry import spans_space
from range_free_localization.simulation.arena import inside
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

GOAL = planning.Goal(error=3.5, trials=4, method="mds-map")


def test_a_range_too_short_to_connect_or_too_long_to_tell_misses_the_goal():
    short, good, long = planning.survey(Scenario(), GOAL, [3, 12, 45], [4])
    assert (short.connected, good.connected) == (0, 1)
    assert short.placed < 0.5
    assert (short.reached, good.reached, long.reached) == (0, 1, 0)
    assert good.rmse_p10 < good.rmse_median < good.rmse_p90 < 3.5
    assert long.neighbors == 53
    assert planning.shortest_ranges([long, good, short], GOAL) == [good]
    assert planning.closest([short, good, long]) == good


def test_the_faults_of_a_simulated_world_are_not_the_users(caplog):
    scenario = Scenario(5, measure=("range",), range_noise=0.05, mishap="anchor_mistyped")
    planning.survey(scenario, planning.Goal(error=1, trials=1), [50], [6])
    assert not caplog.text
    snapshot = World(planning.deployed(scenario, "spread", 6, 50)).snapshot()
    Method("auto").solve(snapshot.network, snapshot.anchors)
    assert "anchor 'a0' is" in caplog.text


@pytest.mark.parametrize("shape", ["box", "c", "ring", "l"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_spread_anchors_stand_in_the_arena_and_fix_a_frame(shape, dimension):
    scenario = Scenario(shape=shape, dimension=dimension)
    for count in (dimension + 1, 12):
        anchors = planning.spread_anchors(scenario, count)
        assert len(np.unique(anchors, axis=0)) == count
        assert inside(scenario, anchors).all()
        assert spans_space(anchors)


@pytest.mark.parametrize(
    ("robots", "ranges", "counts", "message"),
    [
        (50, [10], [2], "an anchor count"),
        (50, [0], [4], "a radio range"),
        (10**6, range(1, 30), [4], "past the limit"),
    ],
)
def test_a_survey_that_makes_no_sense_is_refused(robots, ranges, counts, message):
    with pytest.raises(InputError, match=message):
        planning.survey(Scenario(robots), GOAL, ranges, counts)
