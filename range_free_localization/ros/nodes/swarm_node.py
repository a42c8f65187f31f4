"""An agent for every robot that reports, all in one process. Their beacons still cross DDS."""

import sys
from functools import partial
from typing import Any

from ..roster import Roster
from ..runtime import run
from .hosting import Host, HostedRobot


class SwarmNode(Host):
    def __init__(self, **options: Any) -> None:
        super().__init__("swarm_node", **options)
        self.tf.settings.require_one_each(self.settings.tf_topic)
        self.robots = Roster(self, partial(HostedRobot, self))
        self.introduce("/<robot>")


def main(args: list[str] | None = None) -> int:
    return run(SwarmNode, args)


if __name__ == "__main__":
    sys.exit(main())
