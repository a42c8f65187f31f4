"""What agents tell each other: beacons, routes, and what fits into a packet."""
