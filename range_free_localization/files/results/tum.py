"""One robot's track in the TUM format, which evo reads: `stamp x y z qx qy qz qw` on each line."""

import logging
import math
from typing import IO

from ...model.errors import InputError
from ...model.estimate import Estimate, Status
from ..tables.writing import number_cells
from ..text import PathLike

_log = logging.getLogger(__name__)


class TumWriter:
    """The format has no status or covariance, so a pose that is `ambiguous` is left out."""

    def __init__(self, file: IO[str]) -> None:
        self._file, self._robot, self._stamp = file, "", -math.inf
        self._updates = self._gaps = 0

    def write(self, estimate: Estimate) -> None:
        robots = [robot for robot in estimate if estimate[robot].status is not Status.ANCHOR]
        for robot in robots:
            self._robot = self._robot or robot
            check_one_robot([self._robot, robot])
            fix, self._updates = estimate[robot], self._updates + 1
            if fix.position is None or fix.status is Status.AMBIGUOUS:
                self._gaps += 1
            elif (stamp := round(fix.stamp, 9)) > self._stamp:  # A stamp may stand only once.
                half, self._stamp = 0.0 if math.isnan(fix.heading) else fix.heading / 2, stamp
                pose = [*[*fix.position, 0.0][:3], 0, 0, math.sin(half), math.cos(half)]
                self._file.write(f"{stamp!r} {' '.join(number_cells(pose))}\n")

    def note_gaps(self, path: PathLike) -> None:
        if self._gaps:
            _log.warning(
                f"{path} leaves out {self._gaps:,} of {self._updates:,} updates, "
                f"in which {self._robot!r} was ambiguous or had no position"
            )


def check_one_robot(robots: list[str]) -> None:
    if len(distinct := list(dict.fromkeys(robots))) > 1:
        raise InputError(
            f"a .tum file holds one robot, but there are {distinct[0]!r} and {distinct[1]!r}; "
            "choose one with --robot"
        )
