# Robots find themselves in the shipped office, from signal strength and odometry.
#   ros2 launch range_free_localization simulation.launch.py params_file:=office.yaml
/**:
  ros__parameters:
    floor_plan: office
    robots: 8
    anchors: "2,3;3,18;18,8.3;24,18;34,3"
    radio_range: 25.0  # m in the open; each wall takes 5 dB
    shadowing: 3.0
    gain_spread: 1.0
    measure: rssi
    motion: waypoint
    odometry: 1.0
    scale_spread: 0.02
    gyro_bias: 0.1
