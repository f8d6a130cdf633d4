"""Copies of a schedule as people's tools save them."""

import re

import numpy as np

import meco_cvx as meco


def rounded(values, style):
    """``style`` is a format such as "%.4f", or "float32"."""
    values = np.asarray(values)
    if style == "float32":
        return values.astype(np.float32)
    return np.array([float(style % x) for x in values.ravel()]).reshape(values.shape)


def rounded_slots(slots, style):
    numbers = (rounded(x, style) for x in (slots.start, slots.end, slots.bits))
    return meco.Schedule(slots.ids, *numbers, [x.kind for x in slots], slots.subchannel)


def saved_slots(slots, style, path, durations=False):
    """Write a CSV file, as numpy.savetxt or pandas would."""
    last = ("duration", slots.end - slots.start) if durations else ("end", slots.end)
    spell = (lambda x: str(np.float32(x))) if style == "float32" else style.__mod__
    rows = zip(slots.ids, *(map(spell, x) for x in (slots.start, last[1], slots.bits)), strict=True)
    path.write_text("\n".join([f"id,start,{last[0]},bits", *map(",".join, rows)]))
    return path


def rounded_totals(solution, style):
    return meco.Totals(rounded(solution.offloaded_bits, style), rounded(solution.airtime, style))


def advised(report):
    """The precisions that a report's notes ask for, as arguments of `verify`."""
    flags = re.findall(r"--(time|bit)-precision ([-+.\de]+)", " ".join(report.notes))
    return {f"{name}_precision": float(step) for name, step in flags}


def verify_as_advised(instance, copy):
    """Verify, and again with the precision stated if the report asks for that."""
    report = meco.verify(instance, copy)
    return report if report.feasible else meco.verify(instance, copy, **advised(report))
