"""An estimate beside the truth, for the monitor and the demo."""

import math
from typing import NamedTuple

from ...analysis.metrics import Score, score
from ...model.arrays import Array
from ...model.estimate import Estimate
from ...model.network import Network


class Comparison(NamedTuple):
    """The truth is that at each pose's own stamp, and NaN where there is none."""

    estimate: Estimate
    truth: Array
    headings: Array

    def score(self) -> Score:
        return score(*self)


class Moment(NamedTuple):
    """The links, and each estimator's comparison, `time` seconds into a run."""

    time: float
    network: Network
    comparisons: dict[str, Comparison]


def error(result: Score) -> float:
    """The RMSE; for a map without anchors, after aligning it with the truth."""
    return result.aligned_rmse if math.isnan(result.rmse) else result.rmse


def summary(result: Score) -> str:
    text = f"{result.placed} of {result.robots} placed"
    if math.isfinite(error(result)):
        text += f", {'aligned ' * math.isnan(result.rmse)}RMSE {error(result):.2f} m"
    if not math.isnan(result.median_heading_error):
        text += f", heading {result.median_heading_error:.1f}°"
    return text
