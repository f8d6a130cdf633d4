"""Block coordinate descent, the paper's Algorithm 1."""
