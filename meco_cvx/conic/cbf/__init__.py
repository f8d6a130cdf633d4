"""Anyone's file in the Conic Benchmark Format (CBF): its sections, their meaning, its answer."""
