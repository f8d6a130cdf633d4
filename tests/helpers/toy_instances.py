"""Small instances with values worked out on paper, for the tests of the judge."""

import meco_cvx as meco
from meco_cvx.check.judge import judge
from meco_cvx.check.violations import Findings

CUBE = meco.Monomial(1, 3)


def toy(arrival, deadline, bits, **more):
    """Sending x bits in t seconds costs x³/t², and so does computing them."""
    ids = list("abcdefgh"[: len(arrival)])
    return meco.Instance(arrival, deadline, bits, 1, 1, ids=ids, radio=CUBE, gamma=1, **more)


def speed_scaling():
    """Eight jobs with no CPU and power = speed³, from the README of AlexVonB/yds.

    The optimal speeds are 2 for 4 bits, 8/3 for 16 and 4/3 for 16, so the optimum is 1424/9.
    """
    return meco.Instance(
        arrival=[0, 1, 12, 7, 1, 14, 14, 1],
        deadline=[17, 11, 20, 11, 20, 20, 17, 7],
        bits=[5, 3, 4, 2, 4, 12, 4, 2],
        cycles_per_bit=1,
        gain=1,
        max_cpu_hz=0,
        ids=[f"m{k}" for k in range(1, 9)],
        radio=CUBE,
    )


# The timetable published with it, which ignores two arrivals.
SPEED_SCALING_SLOTS = [
    ("m8", 0, 1.5, 2),
    ("m2", 1.5, 3.75, 3),
    ("m4", 3.75, 5.25, 2),
    ("m1", 5.25, 9, 5),
    ("m5", 9, 12, 4),
    ("m3", 12, 14, 4),
    ("m7", 14, 15.5, 4),
    ("m6", 15.5, 20, 12),
]


def faults(report):
    """Each listed violation as (kind, ids, amount)."""
    return sorted((x.kind, "".join(x.ids), round(x.amount, 9)) for x in report.violations)


def findings(instance, policy, **settings):
    """The judge's findings alone, with no solver."""
    found = Findings(instance, **settings)
    judge(found, policy)
    return found
