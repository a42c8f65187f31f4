# agent_node and swarm_node. These are the defaults; /** makes them apply in any namespace.
#   ros2 launch range_free_localization robot.launch.py robot_id:=r7 params_file:=agent.yaml
# The robots of one swarm should share everything here but the first three.
/**:
  ros__parameters:
    # The id that other robots hear. Unquoted, 007 would be read as the number 7.
    # If unset: the frame_id of the scans, or else the namespace.
    # robot_id: "007"

    # Where this robot stands, if that is known (m). A moving anchor publishes `anchor` instead.
    # anchor_position: [12.0, 4.5]

    # Roughly where it starts: x, y and yaw. A robot that stands then has map -> odom.
    # initial_pose: [2.0, 3.0, 1.57]

    # Surveyed radios, which need run no agent: a table of id,x,y[,z]. In 2D, z is a height.
    # anchors_file: /home/me/anchors.csv

    dimension: 2
    method: distributed  # or the baselines hop-terrain and dv-hop
    # radio_range: 10.0  # m; only hop-terrain needs it

    update_rate: 1.0  # Hz: beacons sent and poses published
    # neighbor_timeout: 3.0  # s; if unset, it follows the scans. Keep it three updates and three scans long
    # anchor_timeout: 5.0  # s; for a GNSS anchor, so that its last fix does not hold for ever

    # What an agent costs, whatever the size of the swarm.
    max_packet_bytes: 1200  # 250 fits ESP-NOW and LoRa
    max_anchors: 16
    max_neighbors: 32

    # For a driver with a Range topic per pair of robots.
    # pair_topics: /uwb/from_<observer>/to_<peer>

    # REP 105. <robot> is the namespace. Turn publish_tf off to let the central node broadcast.
    publish_tf: true
    map_frame: map
    tf_topic: /tf  # or tf, for a tree in each robot's namespace, as Nav2 has it
    # odom_frame: <robot>/odom  # If unset, the frame_id of the odometry.
    position_frame: <robot>/position
    transform_tolerance: 1.0  # s
    transform_rate: 10.0  # Hz
    max_coasting_sigma: 1.0  # m
    # replace_amcl: true  # offers amcl_pose and amcl/get_state; localization.launch.py sets it

    odom_topic: odom  # or odometry/filtered
    # datum: [47.3, 8.2]  # the origin's latitude and longitude, for anchors with GNSS
    # antenna_offset: [0.2, 0.0, 0.6]  # m from base_link

    swarm_prefix: /swarm
