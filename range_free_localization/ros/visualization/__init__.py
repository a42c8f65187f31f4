"""What RViz and the monitor show."""
