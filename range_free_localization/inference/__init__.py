"""The steps of a filter on the measurement model, for any number of robots and hypotheses."""
