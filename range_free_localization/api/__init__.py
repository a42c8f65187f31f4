"""The Python API: what `rfl` does, on objects in memory or on the same files."""
