"""The estimator of a network over time."""
