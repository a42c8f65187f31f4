import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.errors import InputError
from range_free_localization.model.network import Network
from range_free_localization.model.observations import Snapshot, measurements_of

ids = st.sampled_from(["7", "007", "NA", "", "uav-a", "=1+1", "r2", "r10", "é"])
rows = st.lists(st.tuples(ids, ids, st.floats(0, 100) | st.just(np.nan)), max_size=30)


def build(links):
    return Network.from_links(
        [row[0] for row in links], [row[1] for row in links], range=[row[2] for row in links]
    )


@given(rows, st.integers(0, 100))
def test_the_order_of_rows_changes_nothing(links, seed):
    order = np.random.default_rng(seed).permutation(len(links))
    assert build(links).same_as(build([links[i] for i in order]))


@given(rows)
def test_scans_describe_the_same_network(links):
    network = build(links)
    assert Network.pooled(measurements_of((0, s) for s in Snapshot(0.0, network).scans())).same_as(
        network
    )


@given(rows)
def test_splitting_loses_no_robot_and_no_link(links):
    network = build(links)
    parts = list(network.split(network.components()))
    assert all(part.same_as(network.subset(members)) for members, part in parts)
    assert sum(len(part.links) for _, part in parts) == len(network.links)
    assert sorted(robot for _, part in parts for robot in part.ids) == sorted(network.ids)
    assert [len(part) for _, part in parts] == sorted((len(p) for _, p in parts), reverse=True)


def test_samples_merge_by_median_range_and_directions_by_their_mean():
    network = build([("a", "b", 1), ("a", "b", 2), ("a", "b", 90), ("b", "a", 4), ("a", "a", 0)])
    assert network.column("range").tolist() == [2, 4]
    assert network.pairs.column("range").tolist() == [3]


def test_a_delivery_ratio_of_zero_is_no_link():
    network = Network.from_links(["a", "b"], ["b", "c"], pdr=[0.0, 0.5])
    assert (network.ids, network.links.tolist()) == (("a", "b", "c"), [[1, 2]])


@pytest.mark.parametrize(("name", "value"), [("range", -1), ("range", np.inf), ("pdr", 1.5)])
def test_an_impossible_measurement_is_refused_with_its_link(name, value):
    with pytest.raises(InputError, match=f"from 'a' to 'b' has {name}"):
        Network.from_links(["a"], ["b"], **{name: [value]})
