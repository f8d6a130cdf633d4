"""Binary choices in a model: ℓ_k = z_k·L_k, with a boolean z_k.

Two more limits cut off no schedule, and tighten the relaxation in which z_k is a fraction. A mobile
with no say over either would otherwise spread each share of its task over its whole window:

    local energy ≥ (1 − z_k)·(that of the whole task),    t_k ≤ z_k·T_k
"""

import cvxpy as cp
import numpy as np

from meco_cvx.modelling.formulation import Usage
from meco_cvx.modelling.laws import usage_with
from meco_cvx.modelling.part import Part
from meco_cvx.modelling.repair import Held, Slots
from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Bools, Floats, Instance, Ints
from meco_cvx.problem.usage import LOCAL_ENERGY


class BinaryPart(Part):
    name = "binary"

    def may_gain_from(self, *directions: Floats) -> Bools:
        """A mobile whose first bit does not pay has nothing to gain from sending them all."""
        return np.zeros(len(self.instance), bool)

    def impose(self, scale: Scale, usage: Usage | None, active: Ints, near: Floats) -> None:
        if usage is None:
            return
        mobiles = scale.mobiles
        nothing = np.zeros(len(mobiles))
        all_local = usage_with(mobiles, sent=nothing, airtime=nothing)[LOCAL_ENERGY]
        z = cp.Variable(len(mobiles), name="offloads", boolean=True)
        may_hold_airtime = np.where(scale.may_idle_on_air, 1, 0)
        scale.rules += [
            usage.offloaded_bits == cp.multiply(mobiles.bits, z),
            usage.local_energy >= cp.multiply(all_local, 1 - z),
            usage.airtime <= cp.multiply(mobiles.latency, z + may_hold_airtime),
        ]
        self._offloads = z

    def decide(self, scale: Scale, mobiles: Instance, slots: Slots, held: Held) -> Instance:
        """Limits that leave each mobile only the solver's choice."""
        offloads = self._offloads.value > 0.5
        return mobiles.replace(
            max_cpu_hz=np.where(offloads, 0, mobiles.max_cpu_hz),
            vm_cycles=np.where(offloads, mobiles.vm_cycles, 0),
        )
