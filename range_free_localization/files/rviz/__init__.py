"""What RViz shows, without ROS. Nodes publish it, and `rfl` writes it to a bag."""
