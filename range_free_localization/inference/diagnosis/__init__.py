"""Find what is broken: explanations of a robot's last minutes compete by their evidence."""
