"""The panels that the figures are made of. Each draws on axes that it is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from meco_cvx.check.violations import Violation
from meco_cvx.display import plain
from meco_cvx.plots.canvas import FAULT, LOCAL, PEAK, PRICE, RADIO, WINDOW
from meco_cvx.problem import Floats, Instance, Ints, Prices, Schedule
from meco_cvx.problem.clock import AT_PEAK

NAMED = 40  # up to this many mobiles, each has its own label
DRAWN = 20_000  # of more bars than this, an even sample is drawn; a picture has fewer pixels
VECTOR = 2_000  # more bars than this become one image inside an SVG or PDF


class Rows:
    """One row a mobile, in order of arrival, on a clock that starts near 0."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.named = instance, len(instance) <= NAMED
        self.order = np.lexsort((instance.deadline, instance.arrival))
        self.row = np.argsort(self.order) + 1
        first, last = instance.arrival.min(), instance.deadline.max()
        self.origin = float(first) if abs(first) > 100 * (last - first) else 0.0
        self.height = max(1.6, 0.2 * len(instance)) if self.named else 5.0

    def label(self, axes: Axes) -> None:
        count = len(self.instance)
        if self.named:
            name_rows(axes, [self.instance.names[k] for k in self.order])
        else:
            axes.set_ylim(count * 1.02, -0.02 * count)
            axes.set_ylabel("mobiles, in order of arrival")
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))

    def label_time(self, axes: Axes) -> None:
        axes.set_xlabel(f"seconds after {self.origin:.16g}" if self.origin else "time [s]")

    def bars(
        self,
        axes: Axes,
        mobile: Ints,
        start: Floats,
        end: Floats,
        height: float,
        shift: Floats | None = None,
        **style: Any,
    ) -> None:
        step = slice(None, None, len(mobile) // DRAWN + 1)
        left, right, row = (
            start[step] - self.origin,
            end[step] - self.origin,
            self.row[mobile[step]] + (0 if shift is None else shift[step]),
        )
        top, bottom = row - height / 2, row + height / 2
        corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
        boxes: Any = corners.transpose(2, 0, 1)
        axes.add_collection(PolyCollection(boxes, rasterized=len(row) > VECTOR, **style))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label rows 1, 2, ... from the top with ids, as text. A letter the font lacks is spelt out."""
    font = get_font(findfont(FontProperties()))
    labels = [
        "".join(x if font.get_char_index(ord(x)) else ascii(x)[1:-1] for x in plain(name, 24))
        for name in names
    ]
    places = range(1, len(names) + 1)
    axes.set_yticks(
        places, [plain(x, 32) for x in labels], parse_math=False, usetex=False, fontsize=9
    )
    axes.set(ylim=(len(names) + 0.6, 0.4), ylabel="mobile")


def draw_timetable(axes: Axes, rows: Rows, slots: Schedule) -> list[Any]:
    """Draw windows and slots, and return their legend entries."""
    instance, local = rows.instance, slots.is_local
    everyone = np.arange(len(instance))
    line = 0.0 if rows.named else 0.4
    rows.bars(axes, everyone, instance.arrival, instance.deadline, 0.8, color=WINDOW, lw=line)
    legend = [Patch(color=WINDOW, label="window")]
    sends = ~local
    if slots.subchannel is not None and sends.any() and rows.named:
        lane, count = slots.subchannel[sends], slots.subchannel[sends].max() + 1
        lanes = 0.8 / count, 0.8 * ((lane + 0.5) / count - 0.5)
        columns = slots.mobile[sends], slots.start[sends], slots.end[sends]
        rows.bars(axes, *columns, *lanes, color=RADIO, lw=0.1, snap=False)
        legend.append(Patch(color=RADIO, label="sends, subchannel 0 at the top of a row"))
        sends = np.zeros_like(sends)
    with np.errstate(all="ignore"):
        share = slots.bits / (slots.end - slots.start) / instance.top_rate[slots.mobile]
    at_peak = sends & (share >= AT_PEAK) & (share <= 1 / AT_PEAK)
    for chosen, colour, height, label in (
        (sends & ~at_peak, RADIO, 0.56, "sends"),
        (at_peak, PEAK, 0.56, "sends at its peak power"),
        (local, LOCAL, 0.22, "computes"),
    ):
        if chosen.any():
            columns = slots.mobile[chosen], slots.start[chosen], slots.end[chosen]
            # An outline keeps a slot visible when it is smaller than a pixel.
            rows.bars(
                axes, *columns, height, color=colour, lw=0.3 if rows.named else 0.9, snap=False
            )
            legend.append(Patch(color=colour, label=label))
    axes.autoscale_view(scaley=False)
    rows.label(axes)
    tidy(axes)
    return legend


def draw_violations(axes: Axes, rows: Rows, violations: Sequence[Violation]) -> list[Any]:
    """Hatch each violation's span, or frame its mobile's window if it has no place in time."""
    instance = rows.instance
    index = {name: k for k, name in enumerate(instance.names)}
    hatched = {"facecolor": "#FFFFFFAA"}
    styles: list[dict[str, Any]] = [
        {"label": "violation in time", "hatch": "////", **hatched},
        {"label": "violation in its totals", "linestyle": "--", "facecolor": "none"},
        {"label": "above its peak power", "hatch": "xxxx", **hatched},
    ]
    marks: list[list[Any]] = [[], [], []]
    for x in violations:
        for k in (index[name] for name in x.ids if name in index):
            span = x.span or (instance.arrival[k], instance.deadline[k])
            marks[2 if x.kind == "power_limit" else 0 if x.span else 1].append((k, *span))
    legend: list[Any] = []
    for spans, style, marker in zip(marks, styles, "xo^", strict=True):
        if not spans:
            continue
        mobile, start, end = map(np.array, zip(*spans, strict=True))
        if rows.named:
            rows.bars(axes, mobile, start, end, 0.8, edgecolor=FAULT, lw=1.4, **style)
            legend.append(Patch(edgecolor=FAULT, **style))
        else:
            look: dict[str, Any] = {"marker": marker, "color": FAULT, "fillstyle": "none", "ls": ""}
            axes.plot((start + end) / 2 - rows.origin, rows.row[mobile], **look)
            legend.append(Line2D([], [], label=style["label"], **look))
    axes.autoscale_view(scaley=False)
    return legend


def draw_prices(axes: Axes, rows: Rows, prices: Prices) -> None:
    """Prices as steps. A logarithmic axis, for prices decades apart, leaves free time blank."""
    instance = rows.instance
    ends = [instance.arrival.min(), instance.deadline.max()]
    edges = np.unique(np.concatenate([ends, prices.start, prices.end]))
    level = prices.at(edges)
    changes = np.append(True, level[1:] != level[:-1])
    changes[-1] = True
    edges, level = edges[changes] - rows.origin, level[changes]
    if len(edges) > DRAWN:  # keep the highest price of each stretch
        firsts = np.linspace(0, len(edges) - 1, DRAWN).astype(int)
        edges, level = edges[firsts], np.maximum.reduceat(level, firsts)
    paid, floor = level[level > 0], 0.0
    if not len(paid):
        axes.text(0.5, 0.5, "every price is 0", ha="center", transform=axes.transAxes)
        axes.set(ylim=(0, 1), yticks=[0])
    elif paid.max() > 100 * paid.min():
        floor = max(paid.min(), 1e-20 * paid.max()) / 10
        axes.set(yscale="log", ylim=(floor, paid.max() * 3))
    else:
        axes.set_ylim(0, paid.max() * 1.1)
    style: dict[str, Any] = {"color": PRICE, "lw": 0.4, "rasterized": len(edges) > VECTOR}
    axes.fill_between(edges, floor, np.maximum(level, floor), step="post", **style)
    axes.set_ylabel("airtime price\n[J/s]")
    tidy(axes)


def draw_energy(axes: Axes, instance: Instance, radio: Floats, local: Floats) -> list[Any]:
    """Radio and local energy by mobile, costliest first. Points, since they span decades."""
    total, count = radio + local, len(instance)
    order = np.argsort(-total, kind="stable")
    if count <= NAMED:
        rank, size = np.arange(count), 6.0
        name_rows(axes, [instance.names[k] for k in order])
        axes.grid(axis="y", color=WINDOW, lw=0.5)
    else:
        rank, size = np.arange(0, count, count // DRAWN + 1), 3.0 if count < VECTOR else 1.0
        axes.set(ylim=(count * 1.02, -0.02 * count), ylabel="mobiles, costliest first")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    legend = []
    for joules, colour, marker, label in (
        (local, LOCAL, "s", "local"),
        (radio, RADIO, "o", "radio"),
    ):
        spent = np.where(joules > 0, joules, np.nan)[order[rank]]
        look: dict[str, Any] = {"marker": marker, "color": colour, "ls": "", "mew": 0}
        axes.plot(spent, rank + 1, ms=size, rasterized=count > VECTOR, **look)
        legend.append(Line2D([], [], label=f"{label} energy", **look))
    if total.any():
        axes.set_xscale("log")
        spent = np.concatenate([radio[radio > 0], local[local > 0]])
        axes.set_xlim(max(spent.min(), 1e-6 * total[total > 0].min()) / 3, spent.max() * 3)
    else:
        axes.text(0.5, 0.5, "no energy is spent", ha="center", transform=axes.transAxes)
        axes.set_xticks([])
    axes.set_xlabel("energy [J]" + ", before weights" * ("weight" in instance.devices))
    tidy(axes)
    return legend


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
