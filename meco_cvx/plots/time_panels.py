"""The panels that run along time: slots, violations and prices. Each draws on given axes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from meco_cvx.check.violations import Violation
from meco_cvx.plots.canvas import FAULT, LOCAL, PEAK, PRICE, RADIO, WINDOW, tidy
from meco_cvx.plots.rows import MOST_DRAWN, MOST_VECTORS, Legend, MobileRows, Rows
from meco_cvx.problem import Bools, Floats, Instance, Prices, Schedule
from meco_cvx.problem.clock import AT_PEAK

# The heights of bars, as shares of a row.
_WINDOW_HEIGHT = 0.8
_RADIO_HEIGHT = 0.56
_CPU_HEIGHT = 0.22

_LOGARITHMIC_FROM = 100  # the highest price over the lowest
_LEAST_PRICE_SHOWN = 1e-20  # of the highest


class _Mark(NamedTuple):
    """How a kind of violation is drawn: as a box in a named row, and otherwise as a marker."""

    label: str
    marker: str
    box: dict[str, Any]


_VEIL = "#FFFFFFAA"
_IN_TIME = _Mark("violation in time", "x", {"hatch": "////", "facecolor": _VEIL})
_IN_TOTALS = _Mark("violation in its totals", "o", {"linestyle": "--", "facecolor": "none"})
_ABOVE_PEAK = _Mark("above its peak power", "^", {"hatch": "xxxx", "facecolor": _VEIL})


def draw_timetable(axes: Axes, rows: MobileRows, slots: Schedule) -> Legend:
    """Draw each mobile's window, and its slots on the air and on its CPU."""
    legend = _draw_windows(axes, rows)

    sends = ~slots.is_local
    if slots.subchannel is not None and sends.any() and rows.are_named:
        legend += _draw_subchannels(axes, rows, slots, sends)
    else:
        at_peak = sends & _is_at_peak(rows.instance, slots)
        legend += _draw_slots(axes, rows, slots, sends & ~at_peak, RADIO, _RADIO_HEIGHT, "sends")
        legend += _draw_slots(
            axes, rows, slots, at_peak, PEAK, _RADIO_HEIGHT, "sends at its peak power"
        )
    computes = slots.is_local
    if rows.cpus and not rows.are_named:  # these would hide the rest, and have their own panel
        computes = computes & ~rows.cpus.has_row[slots.mobile]
    legend += _draw_slots(axes, rows, slots, computes, LOCAL, _CPU_HEIGHT, "computes")

    axes.autoscale_view(scaley=False)
    rows.label_rows(axes)
    tidy(axes)
    return legend


def _draw_windows(axes: Axes, rows: Rows) -> Legend:
    instance = rows.instance
    windows = np.arange(len(instance)), instance.arrival, instance.deadline
    outline = 0.0 if rows.are_named else 0.4
    rows.draw_bars(axes, *windows, _WINDOW_HEIGHT, color=WINDOW, lw=outline)
    return [Patch(color=WINDOW, label="window")]


def _draw_slots(
    axes: Axes, rows: Rows, slots: Schedule, chosen: Bools, colour: str, height: float, label: str
) -> Legend:
    if not chosen.any():
        return []
    bars = slots.mobile[chosen], slots.start[chosen], slots.end[chosen]
    outline = 0.3 if rows.are_named else 0.9  # keeps a slot visible that is smaller than a pixel
    rows.draw_bars(axes, *bars, height, color=colour, lw=outline, snap=False)
    return [Patch(color=colour, label=label)]


def _draw_subchannels(axes: Axes, rows: Rows, slots: Schedule, sends: Bools) -> Legend:
    """Cut each window into a stripe for each subchannel, and draw each slot in its own."""
    assert slots.subchannel is not None
    subchannel = slots.subchannel[sends]
    count = subchannel.max() + 1
    height = _WINDOW_HEIGHT / count
    shift = _WINDOW_HEIGHT * ((subchannel + 0.5) / count - 0.5)
    bars = slots.mobile[sends], slots.start[sends], slots.end[sends]
    rows.draw_bars(axes, *bars, height, shift, color=RADIO, lw=0.1, snap=False)
    return [Patch(color=RADIO, label="sends, subchannel 0 at the top of a row")]


def _is_at_peak(instance: Instance, slots: Schedule) -> Bools:
    """Which slots send at their mobile's top rate, and not beyond it."""
    with np.errstate(all="ignore"):
        rate = slots.bits / (slots.end - slots.start)
        share = rate / instance.top_rate[slots.mobile]
    return (share >= AT_PEAK) & (share <= 1 / AT_PEAK)


def draw_violations(axes: Axes, rows: Rows, violations: Sequence[Violation]) -> Legend:
    """Hatch each violation's span, or frame its mobile's window if it has no place in time."""
    legend: Legend = []
    for mark in (_IN_TIME, _IN_TOTALS, _ABOVE_PEAK):
        marked = [violation for violation in violations if _mark_for(violation) is mark]
        spans = [span for span in _spans(rows.instance, marked) if rows.row[span[0]]]
        if not spans:
            continue
        mobile, start, end = map(np.array, zip(*spans, strict=True))
        if rows.are_named:
            box = {"label": mark.label, "edgecolor": FAULT, **mark.box}
            rows.draw_bars(axes, mobile, start, end, _WINDOW_HEIGHT, lw=1.4, **box)
            legend.append(Patch(**box))
        else:
            style: dict[str, Any] = {"color": FAULT, "fillstyle": "none", "ls": ""}
            middle = (start + end) / 2 - rows.origin
            axes.plot(middle, rows.row[mobile], marker=mark.marker, **style)
            legend.append(Line2D([], [], label=mark.label, marker=mark.marker, **style))
    axes.autoscale_view(scaley=False)
    return legend


def _mark_for(violation: Violation) -> _Mark:
    if violation.kind == "power_limit":
        return _ABOVE_PEAK
    return _IN_TIME if violation.span else _IN_TOTALS


def _spans(instance: Instance, violations: list[Violation]) -> list[tuple[int, float, float]]:
    """A mobile, a start and an end for each of the instance's mobiles that a violation names."""
    if not violations:
        return []
    index = {name: k for k, name in enumerate(instance.names)}
    spans = []
    for violation in violations:
        for k in (index[name] for name in violation.ids if name in index):
            start, end = violation.span or (instance.arrival[k], instance.deadline[k])
            spans.append((k, start, end))
    return spans


def draw_prices(axes: Axes, rows: Rows, prices: Prices) -> None:
    """Prices as steps. A logarithmic axis, for prices decades apart, leaves free time blank."""
    edges, level = _price_steps(rows, prices)
    paid = level[level > 0]
    floor = 0.0
    if not len(paid):
        text = "every price is 0" if len(prices) else "this answer has no prices"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
        axes.set(ylim=(0, 1), yticks=[0])
    elif paid.max() > _LOGARITHMIC_FROM * paid.min():
        floor = max(paid.min(), _LEAST_PRICE_SHOWN * paid.max()) / 10
        axes.set(yscale="log", ylim=(floor, paid.max() * 3))
    else:
        axes.set_ylim(0, paid.max() * 1.1)
    style: dict[str, Any] = {"color": PRICE, "lw": 0.4, "rasterized": len(edges) > MOST_VECTORS}
    axes.fill_between(edges, floor, np.maximum(level, floor), step="post", **style)
    axes.set_ylabel("airtime price\n[J/s]")
    tidy(axes)


def _price_steps(rows: Rows, prices: Prices) -> tuple[Floats, Floats]:
    """The instants at which the price changes, on the rows' clock, and the price from each on."""
    ends = [rows.instance.arrival.min(), rows.instance.deadline.max()]
    instants = np.unique(np.concatenate([ends, prices.start, prices.end]))
    price = prices.at(instants)
    is_edge = np.append(True, price[1:] != price[:-1])
    is_edge[-1] = True
    edges = instants[is_edge] - rows.origin
    level = price[is_edge]
    if len(edges) <= MOST_DRAWN:
        return edges, level
    firsts = np.linspace(0, len(edges) - 1, MOST_DRAWN).astype(int)
    return edges[firsts], np.maximum.reduceat(level, firsts)  # the highest price of each stretch
