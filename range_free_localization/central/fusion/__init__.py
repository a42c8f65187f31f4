"""Positions and headings over time, from links and odometry: one Gaussian over the whole swarm."""
