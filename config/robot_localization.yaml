# Fuse the position alone with wheel odometry and an IMU, in robot_localization's EKF. For r7:
#   ros2 run robot_localization ekf_node --ros-args -r __ns:=/r7 --params-file robot_localization.yaml
# The EKF then broadcasts map -> r7/odom, so set publish_tf to false on the agent and the central node.
/**:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true

    map_frame: map
    odom_frame: r7/odom
    base_link_frame: r7/base_link
    world_frame: map  # Something else, usually the base's driver, broadcasts odom -> base_link.
    publish_tf: true

    # A pose carries the stamp of its scan, which is a second or two old when it arrives.
    smooth_lagged_data: true
    history_length: 5.0  # s

    # Each list is x y z, roll pitch yaw, vx vy vz, vroll vpitch vyaw, ax ay az.
    pose0: pose  # or central_pose
    pose0_config: [true,  true,  false,
                   false, false, false,
                   false, false, false,
                   false, false, false,
                   false, false, false]
    pose0_differential: false
    pose0_relative: false

    # Velocities only: odometry's pose is in a frame of its own.
    odom0: odom
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, true,
                   false, false, false]

    # A position says nothing of heading. This needs an IMU whose yaw is zero along the map's x axis.
    imu0: imu
    imu0_config: [false, false, false,
                  false, false, true,
                  false, false, false,
                  false, false, false,
                  false, false, false]
    imu0_differential: false
    imu0_relative: false
