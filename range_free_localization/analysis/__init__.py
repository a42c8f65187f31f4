"""Error measures, plots, planning, and the paper's bounds and experiments."""
