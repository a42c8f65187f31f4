# central_node. These are the defaults; /** makes them apply in any namespace.
#   ros2 launch range_free_localization base_station.launch.py params_file:=central.yaml
/**:
  ros__parameters:
    dimension: 2
    method: auto  # or the paper's mds-map

    # Surveyed robots, as id,x,y[,z]. Robots may publish `anchor` as well, or instead.
    # anchors_file: /home/me/anchors.csv
    # anchor_timeout: 5.0  # s; forgets an `anchor` topic that has gone quiet

    # A box that holds every robot, lowest corner first (m). It helps most indoors.
    # Write every number with a decimal point: ROS refuses a list that mixes 0 and 0.5.
    # arena: [0.0, 0.0, 30.0, 20.0]

    # radio_range: 10.0  # m; gives a map its scale when neither anchors nor ranges do

    # Where the learning of the odometry's noise starts.
    odometry_noise: 0.1  # share of the distance covered in a second
    heading_drift: 2.0  # degrees per root second of motion

    # The ids that report all they hear, so that their silence is evidence. By default, inferred.
    # listeners: gateway[0-9]+

    # Without anchors: the robot whose first pose is the origin of the map.
    # origin: r0

    update_rate: 1.0  # Hz
    # neighbor_timeout: 3.0  # s; if unset, it follows the scans. Keep it three scans long

    # Robots are found by their topics. Narrow this to serve only some.
    namespaces: .*
    # pair_topics: /uwb/from_<observer>/to_<peer>
    # own_topics: compass=imu/data,height=sonar

    # REP 105, for each robot whose agent does not broadcast. <robot> is its namespace.
    publish_tf: true
    map_frame: map
    tf_topic: /tf  # or tf, for a tree in each robot's namespace, as Nav2 has it
    # odom_frame: <robot>/odom  # If unset, the frame_id of the odometry.
    position_frame: <robot>/position
    transform_tolerance: 1.0  # s
    transform_rate: 10.0  # Hz
    max_coasting_sigma: 1.0  # m

    odom_topic: odom  # or odometry/filtered
    # datum: [47.3, 8.2]  # the origin's latitude and longitude, for anchors with GNSS
    # antenna_offset: [0.2, 0.0, 0.6]  # m from base_link

    swarm_prefix: /swarm
