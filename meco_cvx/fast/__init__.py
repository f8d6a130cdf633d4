"""The compiled route: the exact method, BCD, the ordered policies and the baselines.

Each method is a short Python driver over Numba kernels. The route has its own `laws` and
`certificate`, which the tests hold against the judge's.
"""
