"""From the most probable map to means, covariances and ambiguities."""
