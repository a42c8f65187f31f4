"""Thin ROS 2 nodes over the core. Importing this package alone needs no ROS."""
