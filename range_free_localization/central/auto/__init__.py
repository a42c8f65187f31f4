"""The default estimator: the map and the radio that together best explain the links."""
