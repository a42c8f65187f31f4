"""Read a driver's own message type as scans, from a few lines of YAML that name its fields."""
