"""Where the routes meet: solve one instance or many, and cross-check the routes."""
