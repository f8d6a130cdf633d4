"""Branch and bound, for integer variables. Every pruning rests on a certificate."""
