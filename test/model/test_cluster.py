"""What is added to a covariance outside a group of anchors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.geometry import rotate
from range_free_localization.model.site.cluster import Cluster

RING = rotate(np.array([0.32, 0.0]), np.arange(6) * np.pi / 3)


@given(st.floats(0.7, 50), st.floats(-np.pi, np.pi), st.floats(-1e3, 1e3))
def test_across_the_line_of_sight_it_is_the_error_of_one_bearing(distance, angle, east):
    cluster, lever = Cluster.of(np.add(RING, [east, 0])), rotate(np.array([distance, 0, 0]), angle)
    place, across = np.add(lever, [east, 0, 0])[None], rotate(lever / distance, np.pi / 2)
    (added,) = cluster.arcs(place, np.zeros((1, 3, 3)), multipath=0.01)
    bearing = 0.01 / (0.32 * np.sqrt(3))
    expected = cluster.outside(place)[0] * (distance * bearing) ** 2
    assert across @ added @ across == pytest.approx(expected, rel=1e-2)


def test_nothing_is_added_among_the_anchors_or_beside_too_few():
    places, covariances = np.array([[0.3, 0.4, 0], [30, 0, 0]]), np.tile(np.eye(3), (2, 1, 1))
    assert Cluster.of(RING).arcs(places, covariances, 0.1).any(axis=(1, 2)).tolist() == [0, 1]
    assert not Cluster.of(RING[:2]).arcs(places, covariances, 0.1).any()
