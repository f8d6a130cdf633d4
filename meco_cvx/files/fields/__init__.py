"""What the columns mean: from a table of raw cells to an instance or a schedule, in SI units."""
