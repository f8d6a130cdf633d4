"""Offloading models in plain CVXPY and SI units, one a module, to solve with `meco.certify`.

Each module's docstring has its formulas, and its ``problem(seed, ...)`` returns a
``cvxpy.Problem``. To make a model of your own, copy the nearest file and change it.
"""

from meco_cvx.gallery import (
    causal_server,
    downlink,
    energy_and_delay,
    energy_beamforming,
    harvesting,
    noma,
    server_choice,
    soft_deadlines,
    tdma,
    wireless_power,
)

__all__ = [
    "causal_server",
    "downlink",
    "energy_and_delay",
    "energy_beamforming",
    "harvesting",
    "noma",
    "server_choice",
    "soft_deadlines",
    "tdma",
    "wireless_power",
]
