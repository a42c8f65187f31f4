"""What a node is told of the place and the robots, before any of them reports."""

import os
from dataclasses import replace

import numpy as np

from ..files.aliases import read_aliases
from ..files.feed import Habits
from ..files.sites.joining import datum_of, joined
from ..files.sites.reading import read_site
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
        self.file, saved = files.site_file, None
        if self.file and os.path.lexists(self.file):
            saved = read_site(self.file)
        elif self.file:
            node.get_logger().warning(f"{self.file} does not exist yet; save_site will write it")
        self.datum = datum_of(saved, Datum.of(self.settings.datum))
        form, surveyed, deviations = TableFormat(flag="", datum=self.datum), {}, {}
        if files.anchors_file:
            anchors = read_anchors(files.anchors_file, d, form)
            form = replace(form, datum=self.datum or anchors.datum)
            surveyed, deviations = anchors.last_places(), anchors.deviations()
        given = {anchor: self.antenna.above(at) for anchor, at in surveyed.items()}
        self.known, self.earth = joined(saved, given, deviations, d), form.datum
        # Only the tracker refines beacons. All other estimators take them for anchors.
        self.anchors, self.places = (
            self.known.exact(given, refining) if self.known else given for refining in (True, False)
        )
        self.habits = Habits(
            self.antenna,
            self.settings.neighbor_timeout,
            self.places,
            read_aliases(files.aliases_file),
        )
        self.initial_poses: dict[str, Fix] = {}  # Each is taken out when its robot gets it.
        if files.initial_poses_file:
            poses = read_positions(files.initial_poses_file, d, form, timed=False)
            if poses.datum and not form.datum:
                raise InputError("initial poses in degrees need a datum, or anchors in degrees")
            for robot, (*_, row) in poses.rows.items():
                self.initial_poses[robot] = self.pose_at(
                    (*poses.positions[row], poses.headings[row])
                )

    def describe(self, namespace: str) -> str:
        """What a node listens to in this namespace, and how many anchors it was given."""
        names = self.topics
        topics = names.neighbors_topic, names.range_topic, names.odom_topic, names.anchor_topic
        listed = ", ".join(t if t.startswith("/") else f"{namespace}/{t}" for t in topics)
        return f"listening to {listed}; {len(self.places)} anchors and beacons are given"

    def pose_at(self, numbers: tuple[float, ...]) -> Fix:
        """An initial pose from its coordinates and its yaw, with the deviations that RViz gives."""
        d = self.settings.dimension
        if len(numbers) != d + 1:
            raise InputError(f"initial_pose needs {', '.join('xyz'[:d])} and yaw; got {[*numbers]}")
        return checked_pose(Fix(Status.LOCALIZED, np.array(numbers[:d]), None, numbers[d], 0.0), d)
