"""A still map names a loud receiver and a remote anchor, and is no worse than a centroid."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from worlds import SEEDS, assert_below

import range_free_localization as rfl

HOUSE = np.array([(0, 0), (11, 0), (11, 8), (0, 8), (5, 0), (6, 8)], float)


def localize(anchors, rssi):
    links = [(f"t{i}", f"a{j}", rssi[i, j]) for i, j in np.argwhere(np.isfinite(rssi)).tolist()]
    return rfl.localize(links, {f"a{j}": at for j, at in enumerate(anchors)}, values="rssi")


def rmse(estimate, tags):
    misses = [estimate[f"t{i}"].position - at for i, at in enumerate(tags) if f"t{i}" in estimate]
    return np.sqrt(np.mean(np.sum(np.square(misses), axis=1)))


@pytest.mark.parametrize("gain", [0, 18, -18])
def test_a_receivers_gain_is_learned_and_named(gain):
    errors = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        tags = rng.uniform(1, [10, 7], (10, 2))
        rssi = rng.normal(-55 - 25 * np.log10(cdist(tags, HOUSE)), 2) + gain * np.eye(6)[1]
        estimate = localize(HOUSE, rssi)
        assert [(f.cause, f.radio) for f in estimate.health.faults] == [("gain", "a1")] * bool(gain)
        learned = estimate.calibration.radios.get("a1", {}).get("gain", 0.0)
        assert learned == pytest.approx(gain, abs=4)
        assert estimate.health.anchors["a1"].heard == 10
        errors.append(rmse(estimate, tags))
    assert_below(1.5, errors)


@pytest.mark.slow
def test_a_gateway_that_is_listed_in_another_town_is_named_and_does_no_harm():
    rng = np.random.default_rng(0)
    gateways, tags = rng.uniform(-3000, 3000, (12, 2)), rng.uniform(-2500, 2500, (40, 2))
    rssi = rng.normal(-20 - 27 * np.log10(cdist(tags, gateways)), 6).round()
    rssi[rssi < -112] = np.nan
    weights = np.nan_to_num(10 ** (rssi / 20))
    centroids = weights @ gateways / weights.sum(axis=1, keepdims=True)
    estimate = localize(gateways + np.outer(np.eye(12)[3], [20e3, 40e3]), rssi)
    assert [fault.key for fault in estimate.health.faults] == [("misplaced", "a3")]
    assert rmse(estimate, tags) < np.sqrt(np.mean(np.sum((centroids - tags) ** 2, axis=1)))


def test_a_weak_tag_is_not_placed_among_many_anchors_that_do_not_hear_it():
    rng = np.random.default_rng(0)
    anchors = np.reshape(np.meshgrid(*[np.arange(0, 160, 20.0)] * 2), (2, -1)).T
    tags = rng.uniform(40, 100, (12, 2))
    rssi = rng.normal(-40 - 25 * np.log10(cdist(tags, anchors)), 8) + rng.normal(0, 4, (12, 1))
    estimate = localize(anchors, np.where(rssi < -76, np.nan, rssi.round()))
    assert rmse(estimate, tags) < 15
