"""Robust design: one schedule for every gain, arrival and deadline within given errors."""

from meco_cvx.extensions.robust.solver import robust as robust
from meco_cvx.extensions.shared.extension import Column, Extension, Flag
from meco_cvx.features.robust.rules import Robust
from meco_cvx.files.fields import units

_ERROR = "err|uncert|jitter|delta|eps|tol|margin|dev(?!ice)|std|[δε]"


def _error_of(words: str, symbol: str) -> str:
    """A pattern for headers such as gain_err, arrival jitter and delta_g."""
    return f"(?=.*({words})).*({_ERROR})|({_ERROR})_{symbol}$|{symbol}_({_ERROR})"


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
        Column("gain_error", units.PLAIN, below=1, like=_error_of("gain|channel|csi", "[gh]")),
        Column("arrival_error", units.DURATION, like=_error_of("arriv|release", "t?a")),
        Column("deadline_error", units.DURATION, like=_error_of("deadl|latency", "t?d")),
    ],
    details={"price_of_robustness": "{:.6g} times the optimum without errors"},
    aims_at_optimum=True,
    provable="robust",
)
