"""Learning the radio: average the neighbours' models, then step towards one's own evidence.

The softness that is learned includes the errors of the map. So the edge of the radio range is
blurred while the swarm is lost, and sharpens as it settles, with no schedule to agree on.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ...model.arrays import Array
from ..codec import MAX_REACH, MIN_REACH
from ..protocol.beacon import RadioParameters
from .evidence import Evidence
from .frame import SHARP

GAIN = 0.3
START = RadioParameters(math.nan, softness=0.2, plateau=0.9)
START_RANGE_SIGMA = 0.1  # reaches
LOWEST = RadioParameters(MIN_REACH, SHARP, 0.1, 1e-3, -500.0, 1.0, 1.0)
HIGHEST = RadioParameters(MAX_REACH, 0.6, 0.99, 1.0, 500.0, 40.0, 30.0)
MIN_RSSI_LINKS = 4
TRUSTED_PLATEAU = 0.75, 0.95  # From where to where a given radio range gains its full say.
GIVEN_PULL = 0.05  # The most by which it changes the learned reach in a round.
PROTEST = 0.03  # reaches of tug from the anchors that silence it


def average(models: Sequence[RadioParameters]) -> RadioParameters:
    """Each parameter, over the models that know it."""
    table = np.array(models)
    known = table == table
    with np.errstate(invalid="ignore"):
        return bounded(np.where(known, table, 0.0).sum(axis=0) / known.sum(axis=0))


def learn(agreed: RadioParameters, evidence: Evidence, growth: float) -> RadioParameters:
    """The anchors ask the map to grow by the share `growth`, and the reach grows with it."""
    mean = np.array(agreed)
    local = np.array([*_link_curve(evidence), _range_sigma(evidence), *_path_loss(evidence)])
    step = np.where(local == local, local, mean)
    mixed = np.where(mean == mean, mean + GAIN * (step - mean), step)
    mixed[0] += growth * agreed.reach
    return bounded(mixed)


def reach_in_force(learned: float, given: float | None, plateau: float, growth: float) -> float:
    """The learned reach, nudged towards the given one.

    Not if the radio misses many links, nor against anchors that want the map to grow the other way.
    """
    if given is None:
        return learned
    (low, high), gap = TRUSTED_PLATEAU, math.log(given / learned)
    protest = -growth if gap > 0 else growth
    trust = _clip((plateau - low) / (high - low), 0.0, 1.0) * _clip(1 - protest / PROTEST, 0.0, 1.0)
    return learned * math.exp(trust * _clip(gap, -GIVEN_PULL, GIVEN_PULL))


def _link_curve(e: Evidence) -> tuple[float, float, float]:
    """One damped step of Fisher scoring on the reach, the softness and the plateau."""
    (reach, softness, plateau), fit = e.radio[:3], e.link
    farther = fit.gradient.sum() / (e.curvature.sum() + 25)
    softer = 2 * fit.score[:, 0].sum() / (4 * fit.fisher[:, 0].sum() + 1)
    within = ndtr(e.margin / e.width)
    core = within**2
    surer = core @ (e.pairs.heard - plateau * within) / (core @ within + 2)
    return (
        reach * (1 + _clip(farther, -0.3, 0.3)),
        softness * (1 + _clip(softer, -1.0, 1.0)),
        plateau + surer,
    )


def _range_sigma(e: Evidence) -> float:
    errors = np.abs(e.pairs.range - e.distance)
    errors = np.sort(errors[errors == errors])
    return 1.48 * errors[len(errors) // 2] / e.radio.reach if len(errors) else math.nan


def _path_loss(e: Evidence) -> tuple[float, float, float]:
    """The line of RSSI against log distance. Both are noisy, so it matches their spreads."""
    known = e.pairs.rssi == e.pairs.rssi
    count = np.count_nonzero(known)
    if count < MIN_RSSI_LINKS:
        return math.nan, math.nan, math.nan
    both = np.array([np.log(e.expected), e.pairs.rssi])[:, known]
    centre = both.sum(axis=1) / count
    x, y = both - centre[:, None]
    loss = _clip(math.sqrt((y @ y) / (x @ x + 0.01)), LOWEST.rssi_slope, HIGHEST.rssi_slope)
    residuals = y + loss * x
    return centre[1] + loss * centre[0], loss, math.sqrt(residuals @ residuals / (count - 2))


def bounded(values: Array | RadioParameters) -> RadioParameters:
    return RadioParameters(*np.minimum(np.maximum(values, LOWEST), HIGHEST).tolist())


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
