"""How links depend on distance: the paper's law, and what an estimator learned."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array


def detection_probability(distance: Array, radio_range: float, alpha: float, beta: float) -> Array:
    """The paper's equation (1): min(1, α (z/R)^-β) within R, and zero beyond."""
    ratio = np.maximum(distance / radio_range, 1e-12)
    return np.where(ratio <= 1, np.minimum(1.0, alpha * ratio**-beta), 0.0)


@dataclass(frozen=True, eq=False)
class LinkCurve:
    """The radio as learned from the links, in the units of the map.

    `probability` is the chance of a link at each ascending `distance`. The other fields are None
    unless the links carried that measurement. Where radios poll, silence says nothing, so the
    chance is not `learned`, and only marks how far links usually reach.
    """

    distance: Array
    probability: Array
    rssi_at_unit_distance: float | None = None  # dBm
    path_loss_exponent: float | None = None
    rssi_sigma: float | None = None  # dB
    range_sigma: float | None = None
    learned: bool = True

    @property
    def reach(self) -> float:
        """The farthest distance at which a link is still half as likely as at best."""
        return float(self.distance[self.probability >= self.probability.max() / 2][-1])
