"""All or nothing, and the bound in which each mobile takes the cheaper of the two."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.check.judge import Judged
from meco_cvx.check.lagrangian import Lagrangian
from meco_cvx.check.violations import Description, Findings
from meco_cvx.features.feature import Feature, Mending
from meco_cvx.problem import Floats, InputError, Instance, require_whole
from meco_cvx.problem.columns import BITS_ROUNDING, ROUNDING
from meco_cvx.problem.usage import OFFLOADED_BITS

_SEARCH_KEYS = ("max_nodes", "rounds", "samples", "seed", "tol")

# Mobiles times nodes. A node costs far more on the conic route than by the exact method.
DEFAULT_CONIC_TREE = 60_000


class Binary(Feature):
    """Each mobile sends all of its task or none. A result adds the ``search`` behind its bound."""

    name = "binary"
    takes = ("search",)
    evidence = ("search",)
    combines = True
    needs_slots = False
    circumstance = "with whole tasks"
    has_integers = True

    def __init__(self, instance: Instance, search: Mapping[str, Any] | None = None) -> None:
        super().__init__(instance)
        self.can_keep = instance.min_offload == 0
        self.can_send = instance.max_offload >= (1 - ROUNDING) * instance.bits
        self.max_nodes = DEFAULT_CONIC_TREE // len(instance) + 1
        if search is None:
            return
        if not isinstance(search, Mapping) or search.keys() - _SEARCH_KEYS:
            raise InputError(f"search may hold only {', '.join(_SEARCH_KEYS)}")
        self.data["search"] = dict(search)
        if "max_nodes" in search:
            self.max_nodes = require_whole("max_nodes", search["max_nodes"], 0)

    def with_implied_limits(self, instance: Instance) -> Instance:
        """A mobile that has only one choice takes it."""
        must_send = self.can_send & ~self.can_keep
        must_keep = self.can_keep & ~self.can_send
        return instance.replace(
            max_cpu_hz=np.where(must_send, 0, instance.max_cpu_hz),
            vm_cycles=np.where(must_keep, 0, instance.vm_cycles),
        )

    def check(self, found: Findings, judged: Judged) -> None:
        size = self.instance.bits
        sent = judged.usage[OFFLOADED_BITS]

        def describe(k: int) -> Description:
            name = self.instance.names[k]
            text = f"offloads {sent[k]:.6g} of its {size[k]:.6g} bits, neither all nor none"
            return [name], f"mobile {name!r} {text}", None

        from_either = np.minimum(sent, size - sent)
        allowed = found.allowed.bits(judged.slots)
        found.check("partial_offload", from_either, allowed, describe, BITS_ROUNDING * size, "bits")

    def narrow(self, mending: Mending, judged: Judged) -> Mending:
        size = self.instance.bits
        nearer = np.where(judged.usage[OFFLOADED_BITS] > size / 2, size, 0.0)
        return mending._replace(limits=mending.limits._replace(sent=nearer))

    def reprice(self, lagrangian: Lagrangian, multipliers: Floats | None) -> Lagrangian:
        nothing = np.where(self.can_keep, 0.0, np.nan)
        everything = np.where(self.can_send, self.instance.bits, np.nan)
        return replace(lagrangian, choices=np.array([nothing, everything]))
