"""Who hears whom, given where everyone is."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit, ndtri

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.geometry import lengths
from ..model.link_curve import detection_probability
from ..model.network import MAX_LINKS, Network
from ..model.site.floor_plan import FloorPlan
from .scenario import Scenario

MEASURED = ("range", "rssi", "pdr")  # These follow the signal, and are made here.
SENSITIVITY = -90.0  # dBm received at the radio range
RSSI_NOISE = 1.0  # dB, per scan
DECORRELATION = 0.25  # radio ranges that a pair travels before its shadowing is drawn anew
RAYS = 2000  # that are traced at once
_SHADOW, _DETECTION, _DIRECTION, _OUTLIER = range(4)


class Channel:
    """The paper's detection law, applied to distance as shadowing and gains distort it.

    A pair's shadowing, missed detection, lost direction and range outlier belong to its place:
    they persist while both robots stand still. Flicker, noise and false links are new each scan.
    """

    def __init__(
        self, scenario: Scenario, robots: int, rng: np.random.Generator, plan: FloorPlan | None
    ) -> None:
        self._scenario, self._rng, self._plan = scenario, rng, plan
        self._salt = rng.integers(2**63, dtype=np.uint64)
        antenna, sending, receiving = rng.normal(0, scenario.gain_spread / 2**0.5, (3, robots))
        self._sending, self._receiving = antenna + sending, antenna + receiving

    def listen(
        self, ids: Sequence[str], positions: Array, travelled: Array, alive: Array
    ) -> Network:
        """One scan by everyone `alive`. `travelled` is each robot's mileage so far."""
        s, rng = self._scenario, self._rng
        members = np.flatnonzero(alive)
        pairs = members[self._candidates(positions[members])]
        source, target = np.vstack([pairs, pairs[:, ::-1]]).T
        key = np.minimum(source, target) * len(ids) + np.maximum(source, target)
        age = (travelled[source] + travelled[target]) / (DECORRELATION * s.radio_range)
        distance = lengths(positions[source] - positions[target])

        gain = self._sending[source] + self._receiving[target]
        if s.shadowing:
            gain += s.shadowing * self._shadow(key, age)
        if self._plan:
            parts = np.array_split(pairs, len(pairs) // RAYS + 1)
            walls = [self._plan.walls_between(*positions[part.T]) for part in parts]
            gain -= s.wall_loss * np.tile(np.concatenate(walls), 2)
        apparent = distance * 10 ** (-gain / (10 * s.path_loss_exponent))
        chance = detection_probability(apparent, s.radio_range, s.alpha, s.beta)
        heard = self._uniform(_DETECTION, key, age) < chance
        if s.one_way:
            side = self._uniform(_DIRECTION, key, age)
            heard &= np.where(source < target, side, 1 - side) >= s.one_way / 2
        if s.flicker:
            heard &= rng.random(len(key)) >= s.flicker

        links = np.column_stack([source, target])[heard]
        excess = self._uniform(_OUTLIER, key[heard], age[heard]) / max(s.range_outliers, 1e-300)
        ranges = distance[heard] + np.where(excess < 1, excess, 0) * s.radio_range
        count = round(s.false_links * len(links) / 2)
        false = rng.choice(members, (count, 2)) if count else links[:0]
        seeming = np.tile(rng.uniform(0.5, 1, count) * s.radio_range, 2)
        return Network.from_indices(
            [ids[i] for i in members.tolist()],
            np.searchsorted(members, np.vstack([links, false, false[:, ::-1]])),
            **self._measure(np.r_[ranges, seeming], np.r_[apparent[heard], seeming]),
        )

    def _candidates(self, positions: Array) -> Array:
        """The pairs that 3.5 deviations of shadowing could link, in a fixed order."""
        s = self._scenario
        gain = 3.5 * np.hypot(s.shadowing, 2**0.5 * s.gain_spread)
        reach = s.radio_range * 10 ** (gain / (10 * s.path_loss_exponent))
        tree = cKDTree(positions)
        if len(positions) ** 2 > MAX_LINKS and tree.count_neighbors(tree, reach) > MAX_LINKS:
            raise InputError(f"over {MAX_LINKS:,} links are within reach; lower the radio range")
        pairs = tree.query_pairs(reach, output_type="ndarray")
        return pairs[np.argsort(pairs[:, 0] * len(positions) + pairs[:, 1])]

    def _measure(self, ranges: Array, apparent: Array) -> dict[str, Array]:
        s, rng = self._scenario, self._rng
        margin = -10 * s.path_loss_exponent * np.log10(np.maximum(apparent / s.radio_range, 1e-3))
        measured = {}
        if "range" in s.measure:
            measured["range"] = np.abs(rng.normal(ranges, s.range_noise))
        if "rssi" in s.measure:
            measured["rssi"] = rng.normal(SENSITIVITY + margin, RSSI_NOISE)
        if "pdr" in s.measure:  # Of 50 packets, with at least the one that was heard.
            measured["pdr"] = (1 + rng.binomial(49, expit((margin - 4) / 1.5))) / 50
        return measured

    def _shadow(self, key: Array, age: Array) -> Array:
        """A standard normal per pair that changes smoothly with `age`."""
        blend = np.pi / 2 * (age % 1)
        now, then = (ndtri(self._uniform(_SHADOW, key, age + ahead)) for ahead in (0, 1))
        return np.cos(blend) * now + np.sin(blend) * then

    def _uniform(self, stream: int, key: Array, age: Array) -> Array:
        """A draw in (0, 1) fixed by the pair and its whole `age`, hashed so no state is kept."""
        bits = np.full(len(key), self._salt + np.uint64(stream))
        for part in (0 * key, key, age):  # Each pass is the SplitMix64 finalizer.
            bits += part.astype(np.uint64)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            bits ^= bits >> np.uint64(31)
        return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
