"""What lies under the six problems: units, cones, and the repair of their points."""
