"""What lies under the six problems: units, cones, solvers and the repair of their points."""
