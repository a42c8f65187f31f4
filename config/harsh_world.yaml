# A simulated swarm that moves, on poor radios, with robots that fail.
#   ros2 launch range_free_localization simulation.launch.py params_file:=config/harsh_world.yaml
#   make demo ARGS="params_file:=config/harsh_world.yaml duration:=90"
# Any argument of simulation.launch.py may stand here.
/**:
  ros__parameters:
    robots: 60
    side: 30.0  # m
    anchors: random  # or none, unit, corners, or positions such as "0,0;30,0;0,30"
    anchor_count: 8
    seed: 0

    radio_range: 10.0  # m
    shadowing: 4.0  # dB
    flicker: 0.05  # each scan misses 5% of the links
    packet_loss: 0.2  # of the agents' beacons

    motion: waypoint  # or still, flocking
    speed: 0.5  # m/s
    odometry: 0.8  # the share of the robots that have it

    failure_rate: 0.002  # per robot per second
    downtime: 20.0  # s until a failed robot restarts
