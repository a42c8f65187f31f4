"""Worlds, radios and motion, and a swarm of agents in memory."""
