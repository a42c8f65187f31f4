"""Tracking with no anchors, in frames that the robots themselves hold."""
