"""Values that are legal but physically absurd. As a rule their unit has been left out."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.problem import Floats, Instance, Radio, log
from meco_cvx.problem.stack import Stack, alike, kind_of


class _Range(NamedTuple):
    """Far wider than what real devices and published simulations have."""

    low: float
    high: float
    unit: str
    advice: str


_CPU = _Range(1e4, 1e13, "Hz", "if it is in MHz or GHz, name that unit")
_POWER = _Range(0, 15, "W", "if it is in dBm or mW, name that unit")
_RANGES = {
    "latency": _Range(1e-6, 1e7, "s from arrival to deadline", "check the unit of the times"),
    "bits": _Range(8, 1e14, "bits", "if it is in kbit, Mbit, KiB or the like, name that unit"),
    "cycles_per_bit": _Range(1, 1e5, "cycles a bit", "a task's whole work is the field cycles"),
    "gain": _Range(
        1e-25, 10, "as a power ratio", "a path loss of 60 dB is a gain of -60 dB, or 1e-6"
    ),
    "max_cpu_hz": _CPU,
    "fixed_cpu_hz": _CPU,
    "vm_cycles": _Range(1e4, inf, "cycles", "if it is in Mcycles or Gcycles, name that unit"),
    "max_power_w": _POWER,
    "circuit_power_w": _POWER,
    "gamma": _Range(0, 1e-9, "as the γ of a cycle's energy γf²", "it is usually near 1e-28"),
    "bandwidth": _Range(1e3, inf, "Hz", "if it is in kHz or MHz, name that unit"),
}
# The column that a field may be derived from.
_SOURCES = {"latency": "deadline", "cycles_per_bit": "cycles"}


def note_absurd_values(found: Columns, instances: Sequence[Instance]) -> None:
    """Doubt each field in which most of a table's values are out of range.

    A wrong unit moves a whole column, while a random draw may put a few values anywhere. So the
    ``instances`` of all groups count together, and ``found`` may be that of any of them.
    """
    kinds = alike(instances, kind_of)
    if found.exact or any(_is_normalised(members[0].radio) for members in kinds):
        return
    stacks = [Stack(members) if len(members) > 1 else members[0] for members in kinds]
    for name, usual in _RANGES.items():
        is_derived = name in _SOURCES and found.has_supplied(_SOURCES[name])
        source = _SOURCES[name] if is_derived else name
        if not found.has_supplied(source):
            continue
        values = _pooled(stacks, name)
        outside = values[(values < usual.low) | (values > usual.high)]
        if 2 * len(outside) <= len(values):
            continue
        typical = float(np.sort(outside)[(len(outside) - 1) // 2])
        doubt = f"{typical:,.7g} {usual.unit} is implausible"
        if source == "cycles":
            log.warning(_about_the_work(found, doubt, too_many=typical > usual.high))
        else:
            log.warning(f"{found.place(source)}: {doubt}; {usual.advice}")


def _is_normalised(radio: Radio) -> bool:
    """Whether the model is in units of its own, as with a noise or a coefficient of 1."""
    return any(getattr(radio, name) > x.usual[1] for name, x in radio.parameters.items())


def _pooled(stacks: Sequence[Instance], name: str) -> Floats:
    """A field's values, without the 0 and inf that stand for none and for no limit."""
    parts = []
    for stack in stacks:
        own = getattr(stack.radio, name, getattr(stack, name, ()))
        members = len(stack.members) if isinstance(stack, Stack) else 1
        parts.append(np.ravel(own) if np.ndim(own) else np.full(members, own))
    values = np.concatenate(parts)
    return np.asarray(values[(values > 0) & (values < inf)])


def _about_the_work(found: Columns, doubt: str, too_many: bool) -> str:
    """Cycles a bit that come from a task's cycles and its size: one of them lacks its unit."""
    if too_many:
        return f"{found.place('bits')}: with the task's cycles, {doubt}; {_RANGES['bits'].advice}"
    return (
        f"{found.place('cycles')}: that is under one cycle a bit; if the unit is Mcycles or "
        "Gcycles, name it in the header"
    )
