"""Block coordinate descent, the paper's Algorithm 1.

"bcd" in docs/methods.md has its options and what we add to it. Read the files in this order:

    method.py          from instances to the kernel and back
    descent.py         the loop: a time step, a data step, and now and then a bound
    tiles.py           how the shares of the epochs are stored
    partition.py       the data step, and the bound
    time_division.py   the time step
    warm_start.py      the first shares, from an earlier solution
    shared_cpus/       the same loop where tasks share CPUs
"""
