"""The batch solver: all variables at once, by Gauss-Newton steps and expectation propagation."""
