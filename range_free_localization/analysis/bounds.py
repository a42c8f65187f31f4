"""What the paper proves, and the range at which a random network starts to be connected."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from ..model.link_curve import detection_probability
from ..simulation.arena import inside
from ..simulation.scenario import Scenario

UNIT_BALL = {2: math.pi, 3: 4 * math.pi / 3}  # Its area or volume.
_GRID = (np.arange(200) + 0.5) / 200  # Midpoints, for integrals over the unit interval.


@dataclass(frozen=True)
class Bound:
    """A theorem applied to a scenario, in the scenario's units of length."""

    method: str
    measure: str
    value: float
    needed_range: float  # The theorem assumes a radio range above this.
    unmet: tuple[str, ...]  # The hypotheses that fail. If there are any, `value` is no guarantee.


def critical_range(scenario: Scenario) -> float:
    """The range at which a robot away from the walls expects ln n neighbours.

    Below it a large network has isolated robots. For a perfect disc in the unit square this is the
    paper's π R² = ln n / n; missed detections and a smaller floor are allowed for.
    """
    s, d, n = scenario, scenario.dimension, max(scenario.robots, 2)
    heard = (detection_probability(_GRID, 1.0, s.alpha, s.beta) * d * _GRID ** (d - 1)).mean()
    floor = np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 2) * s.side
    volume = inside(s, floor).mean() * s.side**d
    return float((math.log(n) * volume / (n * UNIT_BALL[d] * heard)) ** (1 / d))


def bin_width(robots: int, alpha: float = 1.0, dimension: int = 2) -> float:
    """The paper's δ = (12 ln n / (α (n - 2)))^(1/d). R_MDS is 32 δ, and R_HOP is 12 δ."""
    if robots < 3:
        return math.inf
    return float((12 * math.log(robots) / (alpha * (robots - 2))) ** (1 / dimension))


def mds_map_bound(scenario: Scenario) -> Bound:
    """d_inv ≤ R_MDS / R + 20 R, in the unit cube."""
    return _bound(scenario, "mds-map", "d_inv", 32, 20, scenario.side**2)


def hop_terrain_bound(scenario: Scenario) -> Bound:
    """Every error ≤ R_HOP / R + 24 R with Ω(ln n) random anchors, or twice that with unit ones."""
    s = scenario
    many = s.anchors == "random" and s.anchor_count >= math.log(s.robots)
    unmet = (
        ()
        if many or s.anchors == "unit"
        else ("ln n or more anchors at random, or the unit layout",)
    )
    scale = s.side * (1 if s.anchors == "random" else 2)
    return _bound(s, "hop-terrain", "largest error", 12, 24, scale, unmet)


def hop_bounds(distance: Array, radio_range: float, delta: float) -> tuple[Array, Array]:
    """The paper's staircase F and affine F_a, which bound the hops that span `distance`."""
    stride = radio_range - math.sqrt(3) * delta
    staircase = 2 + np.ceil(np.maximum(distance - radio_range, 0) / stride)
    return staircase, 2 + (1 + 2 * delta / radio_range) * distance / radio_range


def _bound(
    s: Scenario,
    method: str,
    measure: str,
    deltas: float,
    slope: float,
    scale: float,
    unmet: tuple[str, ...] = (),
) -> Bound:
    reach, constant = s.radio_range / s.side, deltas * bin_width(s.robots, s.alpha, s.dimension)
    needed = constant / s.alpha ** (1 / s.dimension) * s.side
    flaws = (s.shadowing, s.gain_spread, s.one_way, s.false_links, s.flicker)
    hypotheses = {
        f"a radio range above {needed:.4g} m": s.radio_range > needed,
        "robots spread evenly over a box": s.shape == "box" and not s.clustering,
        "links that follow the detection law exactly": not any(flaws),
        "exact ranges": "range" not in s.measure or not (s.range_noise or s.range_outliers),
    }
    failed = tuple(text for text, holds in hypotheses.items() if not holds)
    return Bound(
        method, measure, (constant / reach + slope * reach) * scale, needed, failed + unmet
    )
