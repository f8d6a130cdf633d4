"""A user's own constraints and objective: read from CVXPY once, and kept as numbers."""
