"""What goes wrong at real sites. It happens to the robot `r0`, or to the anchors `a0` and `a1`."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.faults import UNITS
from ..model.network import Network
from .scenario import Scenario

OFF = 0.15  # of the arena's side, by which an anchor is mistyped or moved
LOUD = 18.0  # dB


class Mishap:
    """A fault of the installation is there from the start. Any other begins at `mishap_time`."""

    def __init__(self, scenario: Scenario, anchors: int) -> None:
        self._scenario, self._robot = scenario, anchors
        self._shift = OFF * scenario.side * np.eye(scenario.dimension)[0]
        self._readings: dict[tuple[str, str, str], float] = {}
        self._moved = False

    def holds(self, name: str, time: float) -> bool:
        return self._scenario.mishap == name and time >= self._scenario.mishap_time

    def given(self, anchors: Array) -> Array:
        """The places that are written down, for the (k, d) true ones."""
        given, name = anchors.copy(), self._scenario.mishap
        if name == "anchors_swapped":
            given[:2] = anchors[1::-1]
        elif name == "anchor_mistyped":
            given[0] += self._shift
        elif self._moved:
            given[0] -= self._shift
        return given

    def strike(self, positions: Array, alive: Array, time: float) -> None:
        """Change the truth."""
        if self.holds("anchor_moved", time) and not self._moved:
            positions[0], self._moved = positions[0] + self._shift, True
        if self.holds("anchor_silent", time):
            alive[0] = False

    def driven(self, steps: Array, turns: Array, dt: float, time: float) -> tuple[Array, Array]:
        """What the wheels make of steps in the robots' own frames, and of their turns."""
        steps, turns, own = steps.copy(), turns.copy(), self._robot
        if self.holds("odometry_frozen", time):
            steps[own], turns[own] = 0.0, 0.0
        elif self.holds("wheels_spin", time):
            steps[own, 0] += self._scenario.speed * dt
        elif self._scenario.mishap == "odometry_mirrored":
            steps[own, 1], turns[own] = -steps[own, 1], -turns[own]
        return steps, turns

    def reported(self, network: Network, time: float) -> Network:
        name, values = self._scenario.mishap, dict(network.values)
        radio = network.index.get("r0" if name == "tag_stuck" else "a0", -1)
        own = np.flatnonzero((network.ends == radio).any(axis=1))
        if name == "ranges_in_feet" and "range" in values:
            values["range"] = values["range"] * UNITS["feet", "ft"]
        elif name == "anchor_loud" and "rssi" in values:
            values["rssi"] = values["rssi"] + LOUD * (network.ends == radio).any(axis=1)
        elif name in ("tag_stuck", "anchor_stuck"):
            for kind in values:
                values[kind] = column = values[kind].copy()
                for row, (source, listener) in zip(own, network.ends[own].tolist(), strict=True):
                    key = kind, network.ids[source], network.ids[listener]
                    if self.holds(name, time):
                        column[row] = self._readings.get(key, column[row])
                    self._readings[key] = column[row]
        else:
            return network
        return replace(network, values=values)
