"""Online control: plan again as news comes, knowing nothing of the future."""

from meco_cvx.extensions.online.solver import online as online
from meco_cvx.extensions.shared.extension import SEED, Extension, Flag
from meco_cvx.extensions.shared.known_gains import optimum
from meco_cvx.features.gains.online import Online

_CHANCE = "The chance of a new plan at an arrival, or adaptive; default 1."
ONLINE = Extension(
    Online,
    online,
    help="Plan again at each arrival, knowing nothing of later ones.",
    bound_on="the energy of any schedule, even one with foresight",
    flags=[Flag("update_probability", str, "P", _CHANCE), SEED],
    details={"ratio": "{:.6g} times the offline optimum", "plans": "{:,}"},
    reference=optimum,
    provable="online with constant gains",
)
