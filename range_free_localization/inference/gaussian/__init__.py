"""A Gaussian over named variables: exact while they are few, and factored when they are many."""
