"""A simulated swarm that localizes itself: `make demo`."""
