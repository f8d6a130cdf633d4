"""What a problem and an answer are. NumPy only; every other part builds on this one."""
