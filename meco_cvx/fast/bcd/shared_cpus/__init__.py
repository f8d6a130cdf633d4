"""BCD where tasks share CPUs: "Shared CPUs" under "bcd" in docs/methods.md.

A CPU is a second channel: computing at the speed ρ takes the power γC³ρ³, as the monomial radio
does at m = 3. So its seconds have a frame, tiles and levels of their own, and the same time step.
Here i numbers a task in the CPUs' frame, and k the same task in the channel's. Read in this order:

    method.py     from an instance to the kernel and back
    tasks.py      a task's row of numbers, and what it buys at a price
    problem.py    the CPUs' frame, and its stretches
    steps.py      the time step and the data step
    limited.py    the data step of a stretch in which a top speed binds
    bound.py      the CPUs' prices, and the bound
    turns.py      the CPUs' timetable
    stalls.py     when to give up
"""
