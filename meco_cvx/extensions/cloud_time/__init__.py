"""Cloud computing time: after its last upload, a mobile's VM must finish before the deadline."""

from meco_cvx.extensions.cloud_time.solver import cloud_time as cloud_time
from meco_cvx.extensions.shared.extension import Column, Extension, Flag
from meco_cvx.features.cloud_time.rules import CloudTime
from meco_cvx.files.fields import units

_LIKE = r"(.*(sec|time|delay).*|.?s_?)per_?b|(cloud|vm|server|edge).*(time|delay|sec)|sigma$|σ$"
CLOUD_TIME = Extension(
    CloudTime,
    cloud_time,
    help="After its last upload, each mobile's VM must finish before the deadline.",
    bound_on="the energy in any order of completion",
    flags=[
        Flag("seconds_per_bit", float, "SECONDS", "The VM's time for one bit."),
        Flag("max_orders", int, "N", "Orders of completion to try; default 20."),
    ],
    columns=[Column("seconds_per_bit", units.DURATION, "cloudsecondsperbit", like=_LIKE)],
    details={"orders": "{:,} solved"},
    reference=lambda rules: cloud_time(rules.instance, rules.seconds_per_bit),
)
