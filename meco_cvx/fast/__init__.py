"""The compiled route: the exact method, BCD, the ordered policies and the baselines.

Each method is a short Python driver over Numba kernels, and takes the same way:

    jobs.py          packs instances into `Jobs`
    frame.py         makes a `Frame` of each job: its epochs, and its mobiles by deadline
    the method       finds each mobile's airtime and each epoch's price
    timetable.py     lays the airtimes out as `Slots`
    certificate.py   computes their energy and the prices' bound, and writes all into `Answers`
    jobs.py          unpacks those into solutions

The route has its own `laws` and `certificate`, which the tests hold against the judge's. In all of
it, k numbers a mobile and n an epoch. "Kernels" in docs/layout.md explains the decorators.
"""
