"""Whole-network estimators, and the tracker that runs them over time."""
