"""Where the routes meet: solve, cross-check and verify."""
