"""What a node is told of the place and the robots, before any of them reports."""

from dataclasses import replace

import numpy as np

from ..files.feed import Habits
from ..files.tables.columns import TableFormat
from ..files.tables.positions import read_anchors, read_positions
from ..model.errors import InputError
from ..model.estimate import Fix, Status
from ..model.robot.antenna import Antenna
from ..model.robot.initial_pose import checked_pose
from ..model.site.geodesy import Datum
from .runtime import BaseNode
from .settings import InputSettings, SurveySettings, TopicSettings


class Site:
    def __init__(self, node: BaseNode) -> None:
        self.settings, self.topics = node.declare(InputSettings), node.declare(TopicSettings)
        files, d = node.declare(SurveySettings), self.settings.dimension
        self.antenna = Antenna(self.settings.antenna_offset, d)
        self.datum = Datum.of(self.settings.datum)
        form, surveyed = TableFormat(flag="", datum=self.datum), {}
        if files.anchors_file:
            anchors = read_anchors(files.anchors_file, d, form)
            form, surveyed = replace(form, datum=self.datum or anchors.datum), anchors.last_places()
        self.anchors = {anchor: self.antenna.above(at) for anchor, at in surveyed.items()}
        self.habits = Habits(self.antenna, self.settings.neighbor_timeout, self.anchors)
        self.initial_poses: dict[str, Fix] = {}  # Each is taken out when its robot gets it.
        if files.initial_poses_file:
            poses = read_positions(files.initial_poses_file, d, form, timed=False)
            if poses.datum and not form.datum:
                raise InputError("initial poses in degrees need a datum, or anchors in degrees")
            for robot, (*_, row) in poses.rows.items():
                self.initial_poses[robot] = self.pose_at(
                    (*poses.positions[row], poses.headings[row])
                )

    def pose_at(self, numbers: tuple[float, ...]) -> Fix:
        """An initial pose from its coordinates and its yaw, with the deviations that RViz gives."""
        d = self.settings.dimension
        if len(numbers) != d + 1:
            raise InputError(f"initial_pose needs {', '.join('xyz'[:d])} and yaw; got {[*numbers]}")
        return checked_pose(Fix(Status.LOCALIZED, np.array(numbers[:d]), None, numbers[d], 0.0), d)
