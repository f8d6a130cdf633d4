"""All or nothing, and the bound in which each mobile takes the cheaper of the two."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.check.bound import cheapest_price, net_of_airtime
from meco_cvx.check.judge import Judged
from meco_cvx.check.laws import local_bill, rate_and_bit_cost
from meco_cvx.check.mending import Limits, mend
from meco_cvx.check.violations import Description, Findings
from meco_cvx.extensions.shared.variant import Variant
from meco_cvx.problem import Floats, InputError, Instance, Prices, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING, ROUNDING


class Binary(Variant):
    """Each mobile sends all of its task or none. A result adds the ``search`` behind its bound."""

    name = "binary"
    bound_by_search = True
    evidence = ("search",)

    def __init__(self, instance: Instance, search: Mapping[str, Any] | None = None) -> None:
        super().__init__(instance)
        self.can_keep = instance.min_offload == 0
        self.can_send = instance.max_offload >= (1 - ROUNDING) * instance.bits
        if search is not None:
            known = {"seed", "samples", "rounds", "max_nodes", "tol"}
            if not isinstance(search, Mapping) or search.keys() - known:
                raise InputError(f"search may hold only {', '.join(sorted(known))}")
            self.data["search"] = dict(search)

    def _judge(self, found: Findings, slots: Schedule, charged: Schedule) -> Floats:
        names, bits = self.instance.names, self.instance.bits
        usage = super()._judge(found, slots, charged)

        def describe(k: int) -> Description:
            text = f"offloads {usage[0, k]:.6g} of its {bits[k]:.6g} bits, neither all nor none"
            return [names[k]], f"mobile {names[k]!r} {text}", None

        partial, noise = np.minimum(usage[0], bits - usage[0]), BITS_ROUNDING * bits
        found.check("partial_offload", partial, found.allowed.bits(slots), describe, noise, "bits")
        return usage

    def mend(self, instance: Instance, judged: Judged) -> Schedule:
        sent = instance.bits * (judged.usage[0] > instance.bits / 2)
        return mend(instance, judged.charged, True, Limits(sent))

    def _bound(self, prices: Prices) -> float:
        instance = self.instance
        _, cost = rate_and_bit_cost(instance, cheapest_price(instance, prices))
        sending = np.where(self.can_send, cost * instance.bits, np.inf)
        keeping = np.where(self.can_keep, local_bill(instance, 0), np.inf)
        return net_of_airtime(np.fmin(sending, keeping), prices)
