"""First maps, for the optimizer to start from."""
