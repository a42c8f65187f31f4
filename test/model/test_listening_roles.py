import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.listening import Roles
from range_free_localization.model.network import Network

IDS = list("abcdefgh")


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7))), st.sampled_from([None, "[a-c]"]))
def test_the_count_of_audible_pairs_is_that_of_the_pairs_that_are_audible(links, listeners):
    roles = Roles.of(Network.from_indices(IDS, links), listeners)
    first, second = np.transpose([*itertools.combinations(range(8), 2)])
    assert roles.audible_pairs == roles.audible(first, second).sum()


def test_in_a_list_of_undirected_edges_everyone_listens():
    ring = [sorted((i, (i + step) % 8)) for i in range(8) for step in (1, 2)]
    assert Roles.of(Network.from_indices(IDS, ring)).audible_pairs == 28


def test_beacons_and_their_listeners_say_nothing_of_their_own_kind():
    links = [*itertools.product(range(3), range(3, 8))]
    assert Roles.of(Network.from_indices(IDS, links)).audible_pairs == 15
    assert Roles.of(Network.from_indices(IDS, links, range=np.ones(15))).audible_pairs == 0
