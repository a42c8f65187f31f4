"""What a user may tell an agent."""

from dataclasses import dataclass

from ..model.errors import InputError, require_between, require_choice, require_positive

METHODS = ("distributed", "hop-terrain", "dv-hop")
DISTANCES = ("auto", "hops", "hop-size", "ranges")
SOLVERS = ("lateration", "min-max")
MIN_PACKET_BYTES = 250  # What ESP-NOW and LoRa carry.
MAX_PACKET_BYTES = 8192
MAX_ANCHORS = 255  # A beacon counts its entries in one byte.
MAX_NEIGHBORS = 255


@dataclass(frozen=True)
class AgentSettings:
    """The robots of one swarm should share their settings.

    `distance` and `solver` vary the two baselines, and `distributed` ignores them. The distance to
    an anchor is `hops` times the radio range, hops times DV-hop's average `hop-size`, or the least
    sum of `ranges`, in which a link without a range counts as the radio range. `auto` is `ranges`
    for hop-terrain, as in the paper, and `hop-size` for dv-hop.
    """

    dimension: int = 2
    method: str = "distributed"
    radio_range: float | None = None  # m
    neighbor_timeout: float = 3.0  # s; at least three rounds
    max_packet_bytes: int = 1200
    max_anchors: int = 16  # the nearest are kept
    max_neighbors: int = 32  # whose beacons are listened to
    distance: str = "auto"
    solver: str = "lateration"

    def __post_init__(self) -> None:
        require_choice("dimension", self.dimension, (2, 3))
        require_choice("method", self.method, METHODS)
        require_choice("distance", self.distance, DISTANCES)
        require_choice("solver", self.solver, SOLVERS)
        require_positive("neighbor_timeout", self.neighbor_timeout)
        limits = {
            "max_packet_bytes": (MIN_PACKET_BYTES, MAX_PACKET_BYTES),
            "max_anchors": (self.dimension + 1, MAX_ANCHORS),
            "max_neighbors": (self.dimension + 1, MAX_NEIGHBORS),
        }
        for name, (low, high) in limits.items():
            if not isinstance(value := getattr(self, name), int):
                raise InputError(f"{name} must be a whole number; got {value!r}")
            require_between(name, value, low, high)
        if self.radio_range is not None:
            require_positive("radio_range", self.radio_range)
        elif self.metric in ("hops", "ranges") and self.distance != "ranges":
            raise InputError(
                f"{self.method} counts each hop as one radio range, so it needs radio_range; "
                "the methods dv-hop and distributed do not"
            )

    @property
    def metric(self) -> str:
        """The `distance` in force."""
        if self.method == "distributed":
            return "hop-size"
        if self.distance != "auto":
            return self.distance
        return "ranges" if self.method == "hop-terrain" else "hop-size"
