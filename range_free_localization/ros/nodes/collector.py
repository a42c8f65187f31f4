"""Gather every robot's reports into snapshots."""

from collections import defaultdict
from dataclasses import dataclass

from ...estimators.tracking.inbox import Inbox
from ...model.observations import Snapshot
from ..inputs import Inputs
from ..roster import Roster
from ..runtime import BaseNode
from ..site import Site
from .gateway import Gateway


@dataclass
class _Source:
    inputs: Inputs

    def close(self) -> None:
        self.inputs.close()


class Collector:
    def __init__(self, node: BaseNode, refining: bool) -> None:
        """`refining` is whether the estimator takes the site's beacons as such."""
        self.site = site = Site(node)
        self._anchors = site.anchors if refining else site.places
        self._inbox = inbox = Inbox(site.settings.dimension, site.settings.timeout)
        self.gateway = Gateway(node, inbox, site)
        self.roster = Roster(node, lambda at: _Source(Inputs(node, site, at, inbox)))

    def sources(self) -> dict[str, Inputs]:
        """Each id's inputs. If it has reported in several namespaces, the latest counts."""
        by_age = sorted((source.inputs for source in self.roster), key=lambda i: i.feed.last_scan)
        return {inputs.robot: inputs for inputs in by_age if inputs.robot}

    def twins(self, now: float) -> dict[str, list[str]]:
        """The ids that scan in more than one namespace, and those namespaces."""
        namespaces = defaultdict(list)
        for source in self.roster:
            if source.inputs.feed.scanning(now):
                namespaces[source.inputs.robot].append(source.inputs.namespace or "/")
        return {robot: found for robot, found in namespaces.items() if len(found) > 1}

    def snapshot(self, now: float) -> Snapshot:
        """Twins are left out: one id in two places would fold the map."""
        for inputs in (source.inputs for source in self.roster):
            inputs.feed.flush(now)
            if given := inputs.take_initial_pose():
                self._inbox.set_initial_pose(inputs.robot, given)
        self.gateway.flush(now)
        self._pass_anchors(now)
        snapshot = self._inbox.snapshot(now).without(self.twins(now).keys())
        self.roster.heard = snapshot.network.index
        return snapshot

    def _pass_anchors(self, now: float) -> None:
        """What a robot publishes outranks the survey, for as long as it holds."""
        places = dict(self._anchors)
        for inputs in (source.inputs for source in self.roster if source.inputs.robot):
            track = inputs.anchor_track()
            if (place := inputs.anchor(now)) is not None:
                places[inputs.robot] = place
                for at, arrival, stamp in track:
                    self._inbox.set_anchor(inputs.robot, at, arrival, stamp)
        self._inbox.keep_anchors(places, now)
