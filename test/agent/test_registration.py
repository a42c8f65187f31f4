"""How anchors find the error that a whole map of filters shares."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from range_free_localization.agent.estimation.evidence import Pairs
from range_free_localization.agent.estimation.whole_map.alignment import surest_pins
from range_free_localization.agent.estimation.whole_map.registration import Registration, Witnesses
from range_free_localization.agent.protocol.beacon import RadioParameters, Route

pytestmark = pytest.mark.filterwarnings("error")

REACH, SIGMA = 10.0, 0.3
RADIO = RadioParameters(REACH, softness=0.05, plateau=0.99)
SHARE = st.floats(-0.15, 0.15)


def watch(error, rounds, speed=0.5, reach=REACH, registration=None):
    """An anchor at zero, among robots that drive straight and say that they are `error` off."""
    rng, d, n = np.random.default_rng(0), len(error), 30 * len(error) ** 2 // 4
    registration, places = registration or Registration(d), rng.uniform(-15, 15, (n, d))
    courses, own = rng.normal(size=(n // 2, d)), rng.normal(0, SIGMA, (n, d))
    courses /= np.linalg.norm(courses, axis=1, keepdims=True)
    velocity = speed * np.resize([courses, -courses], (n, d))
    for _ in range(rounds):
        places = (places + velocity + 15) % 30 - 15
        heard, nothing = 1.0 * (np.linalg.norm(places, axis=1) < reach), np.full(n, np.nan)
        told = places + REACH * np.array(error) + own
        pairs = Pairs(told, np.full(n, SIGMA), np.zeros(n), heard, nothing, nothing)
        registration.predict(np.zeros(d), 1.0)
        registration.correct(np.zeros(d), Witnesses(pairs, velocity, np.zeros(n)), RADIO, 1.0)
    return registration


@settings(max_examples=15)
@given(st.lists(SHARE, min_size=2, max_size=3), st.floats(0.95, 1.05))
def test_it_finds_the_error_within_its_doubt_whatever_the_gain_of_its_radio(error, gain):
    tug, doubt = watch(error, 60, reach=gain * REACH).offset
    assert math.hypot(*np.add(tug, error)) < 2 * doubt < 0.1


def test_robots_that_drive_are_news_and_parked_ones_are_not():
    at_first, parked, driving = (
        watch((0.1, 0.0), rounds, speed).offset.doubt
        for rounds, speed in ((10, 0.0), (60, 0.0), (60, 0.5))
    )
    assert parked > 0.85 * at_first
    assert driving < at_first / 2


def test_a_tug_that_has_been_followed_is_not_asked_for_again():
    registration = watch((0.2, -0.1), 60)
    registration.predict(np.array(registration.offset.tug), 1.0)
    assert math.hypot(*registration.offset.tug) < 0.01


def test_an_anchor_that_knows_nothing_does_not_resist_the_others():
    registration = Registration(2)
    registration.predict(np.array([0.2, 0.0]), 1.0)
    assert registration.offset.tug == (0.0, 0.0)


def test_its_doubt_grows_while_it_hears_nobody_of_a_flock():
    registration, n = watch((0.0, 0.0), 60), np.full(1, np.nan)
    lone = Pairs(np.ones((1, 2)), np.full(1, SIGMA), np.zeros(1), np.ones(1), n, n)
    leaving = Witnesses(lone, np.full((1, 2), 0.35), np.zeros(1))
    registration.correct(np.zeros(2), leaving, RADIO, 1.0)
    before = registration.offset.doubt
    registration.predict(np.zeros(2), 30.0)
    assert registration.offset.doubt > 3 * before


def route(position, tug, doubt):
    return Route(1, 1, 2, 2.0, 0.0, 0.0, REACH, doubt, position, tug)


def test_the_surer_anchor_has_the_greater_say():
    sure, unsure = route((0.0, 0.0), (0.1, 0.0), 0.05), route((0.0, 1.0), (-0.1, 0.0), 0.3)
    assert surest_pins([sure, unsure], REACH).follow(np.zeros(2)).shift[0] > 0.09


def test_a_lone_anchor_shifts_the_map_and_does_not_turn_it():
    correction = surest_pins([route((0.0, 0.0), (0.1, 0.0), 0.05)], REACH).follow(np.full(2, 30.0))
    np.testing.assert_allclose([*correction.shift, correction.rotation], [0.1, 0.0, 0.0])
