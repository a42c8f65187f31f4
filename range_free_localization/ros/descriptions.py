"""One line per parameter, for `ros2 param describe`, `ros2 launch --show-args` and the demo."""

from ..simulation.descriptions import DESCRIPTIONS as OF_THE_WORLD

DESCRIPTIONS = OF_THE_WORLD | {
    # Nodes
    "update_rate": "Updates per second (Hz).",
    "map_frame": "The frame that anchors are given in, and poses published in.",
    "swarm_prefix": "Where the swarm's beacons, poses and markers are published.",
    "namespaces": "A regular expression: only robots whose whole namespace matches are served.",
    "robot_id": "The id that other robots hear. If empty: the scans' frame_id, or the namespace.",
    "anchor_position": "x, y[, z] in metres, if this robot stands at a known place.",
    "anchors_file": "A table of id,x,y[,z]. An anchor topic overrides its entry.",
    # Inputs and frames
    "neighbor_timeout": "Seconds until a scan or a neighbour is forgotten; at least three rounds.",
    "anchor_timeout": "Seconds until an anchor message is forgotten. If unset, never.",
    "pair_topics": "Where per-pair Range topics are, such as /uwb/from_<observer>/to_<peer>.",
    "publish_tf": "Whether to broadcast on TF. The central node gives way to agents that do.",
    "odom_frame": "The child of map_frame once the heading is known; <robot> is the namespace.",
    "position_frame": "A frame at the robot's position, with the map's axes.",
    "transform_tolerance": "Seconds by which map -> odom is dated after its measurement.",
    # Estimators
    "method": "Central: auto or mds-map. Agents: distributed, hop-terrain or dv-hop.",
    "arena": "A box that holds every robot: its lowest corner, then its highest (m).",
    "odometry_noise": "Odometry's error at first, as a share of the distance in a second.",
    "listeners": "A regular expression for the ids that report all they hear. If empty, inferred.",
    "origin": "Without anchors: the robot whose first pose is the origin of map_frame.",
    "max_packet_bytes": "The largest beacon that an agent sends.",
    "max_anchors": "How many anchors an agent keeps; the nearest win.",
    "max_neighbors": "How many neighbours an agent listens to.",
    "distance": "The baselines' distance to an anchor: auto, hops, hop-size or ranges.",
    "solver": "The baselines' position from distances: lateration or min-max.",
    # The simulator
    "detections": "The topic that detections are published on: neighbors or range.",
    "publish_clock": "Whether to publish /clock, for nodes with use_sim_time.",
    "real_time_factor": "Simulated seconds per real second, with publish_clock.",
}
