"""Input that is not what it says, and input that only looks so."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from range_free_localization.files.tables.yaws import READINGS, factor_of
from range_free_localization.model.derived import Derived
from range_free_localization.model.factors.rssi import sensitivity
from range_free_localization.model.losses import log_survival
from range_free_localization.model.measurements import Measurements
from range_free_localization.model.sweeps import Sweeps

seeds = st.integers(0, 2**16)


def is_derived(signals, distances):
    test = Derived()
    for (_, link), signal in np.ndenumerate(signals):
        test.add(link, signal, distances[_, link])
    return test.found


@given(seeds, st.floats(-75, -50), st.floats(2, 4), st.sampled_from([(20, 4), (1, 30)]))
def test_a_distance_that_follows_from_the_rssi_is_noticed(seed, level, exponent, shape):
    rng = np.random.default_rng(seed)
    signals = rng.normal(rng.uniform(-90, -60, shape[1]), 3, shape).round()
    assert is_derived(signals, 10 ** ((level - signals) / (10 * exponent)))


@given(seeds, st.sampled_from([0, 0.1, 1]), st.sampled_from([0, 1, 4]), st.floats(0, 1))
def test_a_range_beside_an_rssi_is_kept(seed, noise, fading, speed):
    rng = np.random.default_rng(seed)
    true = rng.uniform(4, 20, 6) + speed * np.arange(30)[:, None]
    signals = rng.normal(-50 - 25 * np.log10(true), fading)
    assert not is_derived(signals, np.abs(rng.normal(true, noise)))


@given(seeds, st.sampled_from([*READINGS]), st.booleans())
def test_a_path_shows_how_its_yaws_are_counted(seed, factor, backwards):
    yaws = np.cumsum(np.random.default_rng(seed).normal(0.03, 0.05, 300))
    path = np.cumsum((-1) ** backwards * 0.1 * np.c_[np.cos(yaws), np.sin(yaws)], axis=0)
    written = np.angle(np.exp(1j * yaws)) / factor
    assert factor_of("", np.zeros(300, int), np.arange(300.0), path, written) == factor


def test_the_yaws_of_a_robot_that_drives_sideways_stay_radians():
    rng = np.random.default_rng(0)
    path, yaws = np.cumsum(rng.normal(0, 0.1, (300, 2)), axis=0), np.linspace(0, 20, 300)
    assert factor_of("", np.zeros(300, int), np.arange(300.0), path, yaws) == 1


def heard_in_steps(times, sources, step):
    sweeps, ids = Sweeps(), ("me", "a", "b", "c")
    rows = Measurements(ids, np.c_[sources, 0 * sources], {}, times)
    for end in np.arange(step, times.max() + step, step):
        if len(new := rows[(end - step <= times) & (times < end)]):
            whole = sweeps.completed(new, lambda _: True)
            yield end, {ids[i] for i in whole.ends[:, 0]}


def test_a_scanner_that_sweeps_misses_only_whom_a_whole_sweep_has_missed():
    sources = np.tile([1, 2, 3], 10)
    times = np.arange(30) * 0.7
    kept = (sources != 3) | (times < 10)
    found = [*heard_in_steps(times[kept], sources[kept], 0.25)]
    assert all(heard == set() for time, heard in found if 0.5 < time < 2)
    assert all(heard == {"a", "b", "c"} for time, heard in found if 3 < time < 10)
    assert all("c" not in heard and heard for time, heard in found if time > 13)


def test_whole_scans_stay_as_they_are():
    times, sources = np.array([0.0, 0, 0, 1, 1, 2]), np.array([1, 2, 3, 1, 2, 3])
    found = [heard for _, heard in heard_in_steps(times, sources, 1.0)]
    assert found[:2] == [{"a", "b", "c"}, {"a", "b"}]


def test_a_sensitivity_is_found_only_where_readings_are_cut_off():
    readings = np.random.default_rng(0).normal(-100, 8, 2000).round()
    assert sensitivity(readings) == -math.inf
    assert sensitivity(readings[readings >= -98]) == pytest.approx(-98.5)


@pytest.mark.parametrize("dof", [3.0, 10.0, 50.0])
def test_the_tail_of_students_t(dof):
    z = np.array([-30, -2, -0.5, 0, 0.5, 2, 30.0])
    assert log_survival(z, dof) == pytest.approx(stats.t.logsf(z, dof), abs=0.15)
