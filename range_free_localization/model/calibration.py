"""What an estimator has learned of the radios and the robots, which another may start from."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from .errors import require_between, require_choice
from .factors import KINDS, links
from .factors.kind import Kind

Moments = Mapping[tuple[str, Hashable], tuple[float, float]]  # By a solver's name, and owner.


@dataclass(frozen=True)
class Calibration:
    """`site` holds what all radios share, and `radios` each id's own, by the names in `UNITS`.

    A name is there only if something was measured that tells of it. `deviations` has the same
    form, and holds the standard deviations that are known.
    """

    site: Mapping[str, float] = field(default_factory=dict)
    radios: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    deviations: Calibration | None = None

    @classmethod
    def of(cls, moments: Moments) -> Calibration:
        """From a solver's means and deviations. NaN is a deviation that is not known."""
        values: dict[Hashable, dict[str, float]] = {}
        sigmas: dict[Hashable, dict[str, float]] = {}
        for (name, owner), (mean, sigma) in moments.items():
            if (name := _SHOWN.get(name, name)) in UNITS:
                values.setdefault(owner, {})[name] = float(mean) * _factor(name)
                if sigma >= 0:
                    sigmas.setdefault(owner, {})[name] = float(sigma) * abs(_factor(name))
        site, spread = values.pop(None, {}), sigmas.pop(None, {})
        radios, own = (
            {str(owner): one for owner, one in part.items()} for part in (values, sigmas)
        )
        return cls(site, radios, cls(spread, own))

    def moments(self) -> Moments:
        """The other way round."""
        spread = self.deviations or Calibration()
        found = dict[tuple[str, Hashable], tuple[float, float]]()
        names = {shown: name for name, shown in _SHOWN.items()}
        for owner, values in ((None, self.site), *self.radios.items()):
            sigmas = spread.site if owner is None else spread.radios.get(owner, {})
            for name, value in values.items():
                require_choice("a name in a calibration", name, UNITS)
                require_between(name, value, -1e9, 1e9)
                sigma = sigmas.get(name, math.nan) / abs(_factor(name))
                found[names.get(name, name), owner] = value / _factor(name), sigma
        return found


def _units(kind: Kind) -> dict[str, str]:
    own = {name: prior.unit for name, prior in kind.parameters.items()}
    own |= zip(kind.noise, [kind.unit.replace("dBm", "dB")] * 2 + ["m"], strict=True)
    return {name: unit.replace("rad", "°") for name, unit in own.items()}


UNITS = {
    **{k: v for kind in KINDS.values() if kind is not links.KIND for k, v in _units(kind).items()},
    "local_shadowing": "dB",
    "place_shadowing": "dB",
    "antenna_height": "m",
    "wall_loss": "dB",
    "odometry_scale": "",  # Odometry reads this many times the distance,
    "gyro_bias": "°/s",  # and turns this much too far left while the robot moves.
    "odometry_noise": "",
    "heading_drift": "°/√s",
}
_SHOWN = {"z": "antenna_height"}


def _factor(name: str) -> float:
    """People read angles in degrees, and a gyro's bias as its error and not as the correction."""
    return (-1 if name == "gyro_bias" else 1) * (math.degrees(1) if "°" in UNITS[name] else 1)
