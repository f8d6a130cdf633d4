"""The rules of an online run: the base ones, with any changes of gain on the way."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.extensions.shared.channel import Channel, VaryingGain
from meco_cvx.problem import InputError, Instance


class Online(VaryingGain):
    """The base rules, where each of ``gain_changes`` (id, time, gain) sets a mobile's gain."""

    name = "online"
    note = "the optimum is the offline one; one schedule cannot show that it used no foresight"

    def __init__(self, instance: Instance, gain_changes: Sequence[Mapping[str, Any]] = ()) -> None:
        super().__init__(instance)
        if isinstance(gain_changes, list | tuple) and not gain_changes:
            self.as_base = instance
            return
        index = {name: k for k, name in enumerate(instance.names)}
        try:
            rows = [(index[x["id"]], float(x["time"]), float(x["gain"])) for x in gain_changes]
            who, when, gain = map(np.array, zip(*rows, strict=True))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("each of gain_changes needs a known id, a time and a gain") from None
        self._require_gains(who, gain)
        if not ((when >= instance.arrival[who]) & (when < instance.deadline[who])).all():
            raise InputError("each of gain_changes must fall inside its mobile's window")
        mobile, start = np.append(np.arange(len(instance)), who), np.append(instance.arrival, when)
        order = np.lexsort((start, mobile))
        self.channel = Channel(mobile[order], start[order], np.append(instance.gain, gain)[order])
        self.data["gain_changes"] = [dict(change) for change in gain_changes]
