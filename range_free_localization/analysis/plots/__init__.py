"""Pictures of maps, runs, plans and the paper's experiments."""
