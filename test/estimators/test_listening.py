"""Which hearings and silences the tracker makes of the radios' scans."""

import numpy as np
import pytest

from range_free_localization.estimators.tracking.listening import Listening
from range_free_localization.inference.noise import Reciprocity
from range_free_localization.model.measurements import Measurements


def links_of(ids, ends, alive=None, anchors=frozenset()):
    listening, scans = Listening(), Measurements(ids, np.array(ends), time=np.zeros(len(ends)))
    listening.note(scans, ids, anchors)
    return listening.links(scans, alive or ids, np.eye(len(ids), 3), np.zeros(len(ids)), 10.0)


def test_an_anchor_that_was_never_heard_is_taken_to_transmit_as_the_others_do():
    ids = ["a", "b", "far", "r0", "scanner"]
    links = links_of(ids, [(0, 3), (1, 3), (4, 4)], ids[:2], {"a", "b", "far", "scanner"})
    silent = links.pairs.heard == 0
    assert links.pairs.ends[silent].tolist() == [[2, 3]]
    assert 0.3 < links.audible[silent][0] < 0.8


@pytest.mark.parametrize("mute", [0, 20])
def test_a_radio_whose_scan_is_missing_is_heard_as_often_as_any_other(mute):
    heard = (np.random.default_rng(0).random((60, 60)) < 0.6) & ~np.eye(60, dtype=bool)
    heard[:, :mute] = False
    pairs = links_of([f"r{i}" for i in range(60)], np.argwhere(heard)).pairs
    for some in (pairs.ends[:, 0] < 20, pairs.ends[:, 0] >= 20):
        assert pairs.heard[some].mean() == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize(("alike", "worth"), [(0.0, 2.0), (0.5, 4 / 3), (1.0, 1.0)])
def test_two_ways_are_worth_two_looks_only_as_far_as_they_fade_apart(alike, worth):
    rng = np.random.default_rng(0)
    heard, copied = rng.random((80, 80)) < 0.6, np.triu(rng.random((80, 80)) < alike)
    heard = np.where(copied, heard.T, heard) & ~np.eye(80, dtype=bool)
    links, reciprocity = links_of([f"r{i}" for i in range(80)], np.argwhere(heard)), Reciprocity()
    reciprocity.learn(links.pairs.heard - 0.6, links.split)
    assert reciprocity.looks(np.array([0.0, np.nan])) == pytest.approx([worth, 1.0], abs=0.08)


def test_a_log_that_lists_each_pair_once_has_whole_hearings():
    links = links_of(["a", "b", "c"], [(0, 1), (1, 2), (2, 0)])
    assert links.pairs.heard.tolist() == [1, 1, 1]
