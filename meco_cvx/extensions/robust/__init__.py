"""Robust design: one schedule for every gain, arrival and deadline within given errors."""

from meco_cvx.extensions.robust.rules import Robust
from meco_cvx.extensions.robust.solver import robust as robust
from meco_cvx.extensions.shared.extension import Column, Extension, Flag
from meco_cvx.files.fields import units

ROBUST = Extension(
    Robust,
    robust,
    help="One schedule for all gains, arrivals and deadlines within the given errors.",
    bound_on="the worst-case energy of any schedule",
    flags=[
        Flag("gain_error", float, "SHARE", "How far a gain may be off."),
        Flag("arrival_error", float, "SECONDS", "Likewise an arrival."),
        Flag("deadline_error", float, "SECONDS", "Likewise a deadline."),
    ],
    columns=[
        Column("gain_error", units.PLAIN, below=1),
        Column("arrival_error", units.DURATION),
        Column("deadline_error", units.DURATION),
    ],
    details={"price_of_robustness": "{:.6g} times the optimum without errors"},
    aims_at_optimum=True,
    provable="robust",
)
