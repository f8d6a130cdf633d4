"""The rules of an online run: the paper's, with any changes of gain on the way."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.features import given
from meco_cvx.features.gains.channel import Channel
from meco_cvx.features.gains.rules import VaryingGains
from meco_cvx.problem import InputError, Instance


class Online(VaryingGains):
    """Each of ``gain_changes`` has an id, a time and a gain, which that mobile has from then on."""

    name = "online"
    takes = ("gain_changes",)
    note = "the optimum is the offline one; one schedule cannot show that it used no foresight"

    def __init__(self, instance: Instance, gain_changes: Sequence[Mapping[str, Any]] = ()) -> None:
        super().__init__(instance)
        if isinstance(gain_changes, list | tuple) and not gain_changes:
            self.adds_rules = False
            return
        changes = _checked(instance, gain_changes)
        mobile = np.append(np.arange(len(instance)), changes.mobile)
        start = np.append(instance.arrival, changes.start)
        gain = np.append(instance.gain, changes.gain)
        order = np.lexsort((start, mobile))
        self.channel = Channel(mobile[order], start[order], gain[order])
        self.data["gain_changes"] = [dict(change) for change in gain_changes]


def _checked(instance: Instance, changes: Sequence[Mapping[str, Any]]) -> Channel:
    """The changes as steps, in the order given."""
    place = {name: k for k, name in enumerate(instance.names)}
    try:
        rows = [(place[x["id"]], float(x["time"]), float(x["gain"])) for x in changes]
        mobile, time, gain = map(np.array, zip(*rows, strict=True))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("each of gain_changes needs a known id, a time and a gain") from None
    given.require_gains(instance, mobile, gain)
    is_in_window = (time >= instance.arrival[mobile]) & (time < instance.deadline[mobile])
    if not is_in_window.all():
        raise InputError("each of gain_changes must fall inside its mobile's window")
    return Channel(mobile, time, gain)
