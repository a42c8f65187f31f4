"""Worlds, radios and motion."""
