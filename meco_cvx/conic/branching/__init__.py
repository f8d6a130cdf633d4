"""Branch and bound, for programs with integer variables. Every pruning rests on a certificate."""
