"""A user's own constraints and objective. CVXPY evaluates them, and makes their cones."""
