"""What every CVXPY model is made with: units, the laws as cones, and the repair of a point."""
