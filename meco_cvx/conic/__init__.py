"""Any convex problem as a cone program: solved, repaired and certified. It knows no Instance."""
