"""Binary choices in a model: ℓ_k = z_k·L_k, with a boolean z_k.

Where z_k is a fraction, a mobile would spread both shares of its task over its whole window. Two
more limits tighten that relaxation, and cut off no schedule:

    local energy ≥ (1 − z_k)·(that of the whole task),    t_k ≤ z_k·T_k
"""

import cvxpy as cp
import numpy as np

from meco_cvx.modelling.formulation import Usage
from meco_cvx.modelling.part import Part
from meco_cvx.modelling.repair import Held, Slots
from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Bools, Floats, Instance, Ints
from meco_cvx.problem.columns import ROUNDING


class BinaryPart(Part):
    name = "binary"

    def may_gain_from(self, *directions: Floats) -> Bools:
        """A mobile whose first bit does not pay has nothing to gain from sending them all."""
        return np.zeros(len(self.instance), bool)

    def prepare(self, scale: Scale, active: Ints) -> None:
        self._offloads = cp.Variable(len(active), name="offloads", boolean=True)  # z_k
        scale.sent_share = self._offloads

    def impose(self, scale: Scale, usage: Usage | None, active: Ints, near: Floats) -> None:
        if usage is None:
            return
        mobiles = scale.mobiles
        z = self._offloads

        must_send = mobiles.min_offload > 0
        can_send = mobiles.max_offload >= (1 - ROUNDING) * mobiles.bits
        scale.rules += [z >= must_send.astype(float), z <= can_send.astype(float)]

        cubic = np.flatnonzero(mobiles.local_coefficient)  # a fixed CPU's energy is linear already
        if len(cubic):
            all_local = (mobiles.local_coefficient * mobiles.bits**3)[cubic]
            scale.rules.append(usage.local_energy[cubic] >= cp.multiply(all_local, 1 - z[cubic]))

        sends_if_on_air = np.flatnonzero(~scale.may_idle_on_air)
        if len(sends_if_on_air):
            seconds = cp.multiply(mobiles.latency[sends_if_on_air], z[sends_if_on_air])
            scale.rules.append(usage.airtime[sends_if_on_air] <= seconds)

    def decide(self, scale: Scale, mobiles: Instance, slots: Slots, held: Held) -> Instance:
        """Limits that leave each mobile only the solver's choice."""
        offloads = self._offloads.value > 0.5
        return mobiles.replace(
            max_cpu_hz=np.where(offloads, 0, mobiles.max_cpu_hz),
            vm_cycles=np.where(offloads, mobiles.vm_cycles, 0),
        )
