"""The Conic Benchmark Format (CBF): reading anyone's file, certifying it, and writing one."""
