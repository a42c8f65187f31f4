"""The priors of a still network."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...model.arrays import Array
from ...model.factors import PARAMETERS as VARIABLES
from ...model.factors import links

LINK_NOISE = list(links.KIND.noise.values())


@dataclass(frozen=True)
class Mixture:
    """Gaussian `parts`, each a share, a mean and a deviation; of the variable's log if `log`."""

    parts: tuple[tuple[float, float, float], ...]
    log: bool = False

    def __call__(self, normal: Array) -> Array:
        """The values whose quantiles are those of these standard normal ones."""
        value = np.interp(normal, *self._table)
        return np.exp(value) if self.log else value

    def log_density(self, values: Array) -> Array:
        """Of the parts' own variable, but for a constant."""
        share, mean, sigma = np.transpose(self.parts)
        logs = np.log(share / sigma) - ((values[:, None] - mean) / sigma) ** 2 / 2
        return np.asarray(np.logaddexp.reduce(logs, axis=1))

    def centred(self, mean: float) -> Mixture:
        return replace(self, parts=tuple((share, mean, sigma) for share, _, sigma in self.parts))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        share, mean, sigma = np.transpose(self.parts)
        values = np.unique(mean + sigma * np.linspace(-6, 6, 241)[:, None])
        return ndtri(ndtr((values[:, None] - mean) / sigma) @ share), values


def _plain(mean: float, sigma: float, log: bool = False) -> Mixture:
    return Mixture(((1.0, math.log(mean) if log else mean, sigma),), log)


def _rangers(*parts: tuple[float, float]) -> dict[str, Mixture]:
    """Each part is a share, and a multiple of the usual deviations."""
    sigmas = {name: VARIABLES[name].sigma for name in ("range_scale", "range_offset")}
    return {
        n: Mixture(tuple((p, VARIABLES[n].mean, k * s) for p, k in parts))
        for n, s in sigmas.items()
    }


# A snapshot cannot tell noise from what stays with a place, so each kind has one noise for both.
SNAPSHOT = {
    "range_noise": Mixture(((0.92, math.log(0.05), 0.6), (0.08, math.log(0.4), 1.1)), log=True),
    "range_dof": _plain(10.0, 0.9, log=True),
    "path_loss_exponent": _plain(*VARIABLES["path_loss_exponent"][:2]),
    "rssi_level": _plain(*VARIABLES["rssi_level"][:2]),
    "rssi_noise": _plain(3.5, 0.4, log=True),
    "rssi_dof": _plain(10.0, 0.9, log=True),
    "log_reach": _plain(*VARIABLES["log_reach"][:2]),
    "width": _plain(LINK_NOISE[0].start, 0.7, log=True),
    "odds_of_a_miss": _plain(LINK_NOISE[1].start, 1.5, log=True),
}
# Nor does it see robots move, so it matters that most rangers are calibrated, and some are not.
RANGERS = (0.85, _rangers((1.0, 1 / 30))), (0.15, _rangers((0.98, 1.0), (0.02, 6.0)))
