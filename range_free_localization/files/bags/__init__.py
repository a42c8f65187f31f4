"""ROS 2 bags, through the optional `rosbags` library."""
