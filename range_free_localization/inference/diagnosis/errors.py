"""How the errors of a window's values are correlated: one kernel for each sort of error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...model import priors
from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.geometry import lengths
from ...model.robot.motion import PERSISTENCE
from .. import paths
from ..noise import Noise

UPSET = 3.0  # s for which an error lasts while links are noisier
SMOOTH = 60.0  # s in which an inconsistent radio's error changes, if nothing moves
RESHAPED = 0.2  # correlation lengths by which a track must bend for its kernels to change

# The variances that a fit learns. The last three are of the motion.
WHITE, CORRELATED, NOISIER, INCONSISTENT, UNEQUAL, COASTING, ROLLING, TURNING = range(8)


class Setting(NamedTuple):
    """What all explanations of a window share. No fault can have spoiled any of it."""

    kind: Kind
    dimension: int
    spacing: float
    shared: Array  # (2, k) the means and deviations of the kind's shared parameters
    noise: Array  # its usual noise and correlated error,
    length: float  # and the metres for which that lasts
    motion: Array  # the deviations of `motion.NOISES`

    @classmethod
    def of(cls, kind: Kind, usual: Noise, dimension: int, spacing: float, values: Array) -> Setting:
        centres, noise = kind.centres(values, spacing), usual.radio[kind.name].values
        shared = np.transpose([usual.prior((name, None))[:2] for name in kind.shared])
        shared[0] = [
            centres.get(name, mean) for name, mean in zip(kind.shared, shared[0], strict=True)
        ]
        shared[1] *= 1 + kind.is_distance  # It is to notice a calibration that the filter cannot.
        return cls(kind, dimension, spacing, shared, noise[:2], noise[2], usual.fleet.values)


class Errors:
    """Each kernel is (n, n), for the n `rows`, and is to be multiplied by its learned variance."""

    def __init__(self, rows: Array, setting: Setting) -> None:
        self._rows, self._setting, (kind, _, spacing, *_) = rows, setting, setting
        peer = np.unique(rows["peer"].astype(str), return_inverse=True)[1]
        self._same = same = 1.0 * (peer[:, None] == peer)
        self._seconds = np.abs(rows["time"][:, None] - rows["time"])
        self._track, self._kernels = np.full((len(rows), 3), np.inf), dict[int, Array]()
        scale = priors.scale_of(spacing, rows["place"])
        sigma = np.sqrt(rows["variance"] + (scale * priors.VARIABLES[priors.SURVEY[0]].sigma) ** 2)
        clock = rows["time"] * ~rows["anchor"] / PERSISTENCE  # An anchor's error stays.
        self._of_places = same * np.outer(sigma, sigma) * np.exp(-np.abs(clock[:, None] - clock))
        bias = kind.bias.prior.sigma * scale**kind.is_distance
        offset = rows["inconsistent"] * kind.span(spacing) / 4
        self._of_radios = (1 + same * (not kind.shadowed)) * bias**2
        self._of_radios += same * np.outer(offset, offset)

    def known(self, alike: Array) -> Array:
        """The covariance of those whose sizes are not learned: the peers' places and biases.

        `alike` has the products of the rows' gradients by the robot's place.
        """
        return np.asarray(alike * self._of_places + self._of_radios)

    def kernels(self, track: Array) -> dict[int, Array]:
        """Of the others, for a robot on this (n, 3) track."""
        if lengths(track - self._track).max() > RESHAPED * self._setting.length:
            self._track, self._kernels = track, self._along(track)
        return dict(self._kernels)

    def _along(self, track: Array) -> dict[int, Array]:
        rows, same, setting = self._rows, self._same, self._setting
        yaws = rows["step"][:, paths.YAW].cumsum()
        facing = priors.LEVER * np.cos(yaws), priors.LEVER * np.sin(yaws)
        relative = np.column_stack([track - rows["place"], *facing])
        way = cdist(relative, relative)
        lasting = same * np.exp(-(way + priors.STIRRING * self._seconds) / setting.length)
        kernels = {CORRELATED: lasting}
        if setting.kind.shadowed:
            lasting += priors.SHARED_SHADOWING * np.exp(-cdist(track, track) / setting.length)
            kernels[UNEQUAL] = (
                same  # Walls and antennas make signals differ far more at some sites.
            )
        if (noisier := rows["noisier"]).any():
            kernels[NOISIER] = lasting * np.exp(-self._seconds / UPSET) * np.outer(noisier, noisier)
        if (wrong := rows["inconsistent"]).any():
            far, long = way / setting.spacing, self._seconds / SMOOTH
            smooth = (1 + far) * (1 + long) * np.exp(-far - long)
            kernels[INCONSISTENT] = same * np.outer(wrong, wrong) * smooth
        return kernels
