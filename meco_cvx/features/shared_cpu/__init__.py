"""Tasks that share a CPU. An instance with such tasks has this feature unasked."""
