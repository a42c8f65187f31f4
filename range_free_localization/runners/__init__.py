"""What stands in for the nodes without ROS: a swarm of agents in memory, and a replay."""
