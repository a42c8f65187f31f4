"""`rfl watch`: the live swarm in a terminal, and its map in a browser."""
