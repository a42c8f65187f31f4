"""The estimator of a network at one moment."""
