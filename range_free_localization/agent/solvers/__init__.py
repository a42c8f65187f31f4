"""The central tracker, run by a robot for itself or for its group."""
