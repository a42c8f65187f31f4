"""Several hypotheses for a robot, until one has won."""
