"""What the panels with a row for each mobile or CPU share: the rows' order, labels and bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from meco_cvx.display import plain
from meco_cvx.problem import Floats, Instance, Ints
from meco_cvx.problem.cpus import Cpus

MOST_NAMED = 40  # up to this many rows, each has its own label
MOST_DRAWN = 20_000  # of more bars than this, an even sample is drawn; a picture has fewer pixels
MOST_VECTORS = 2_000  # more bars than this become one image inside an SVG or PDF

_FAR_CLOCK = 100  # a clock that starts more than this many spans from 0 is shown from its start
_LONGEST_ID = 24  # characters
_LONGEST_LABEL = 32  # the same, once the letters that the font lacks are spelt out

Legend = list[Artist]  # the entries for what a panel has drawn


class Rows:
    """Rows of bars along a clock that starts near 0. Each mobile's bars go in one of the rows.

    Attributes:
        row: each mobile's row, counted from 1 at the top.
        count: how many rows there are.
        are_named: whether they are few enough to be labelled by id.
        origin: the instant that is drawn at 0.
    """

    def __init__(self, instance: Instance, row: Ints) -> None:
        self.instance = instance
        self.row = row
        self.count = int(row.max())
        self.are_named = self.count <= MOST_NAMED
        first = instance.arrival.min()
        span = instance.deadline.max() - first
        self.origin = float(first) if abs(first) > _FAR_CLOCK * span else 0.0

    def label_time(self, axes: Axes) -> None:
        axes.set_xlabel(f"seconds after {self.origin:.16g}" if self.origin else "time [s]")

    def draw_bars(
        self,
        axes: Axes,
        mobile: Ints,
        start: Floats,
        end: Floats,
        height: float,
        shift: Floats | None = None,
        **style: Any,
    ) -> None:
        """Draw bar i in the row of ``mobile[i]``. ``height`` and ``shift`` are shares of a row."""
        sample = slice(None, None, len(mobile) // MOST_DRAWN + 1)
        left = start[sample] - self.origin
        right = end[sample] - self.origin
        middle = self.row[mobile[sample]] + (0 if shift is None else shift[sample])
        top = middle - height / 2
        bottom = middle + height / 2
        corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
        boxes: Any = corners.transpose(2, 0, 1)  # by bar, corner and coordinate
        axes.add_collection(PolyCollection(boxes, rasterized=len(boxes) > MOST_VECTORS, **style))


class CpuRows(Rows):
    """One row a shared CPU, in the order of their first arrivals.

    Attributes:
        has_row: for each task, whether its CPU is shared. If not, its ``row`` is 0.
        names: the CPUs' ids, from the top.
        height: the inches that all rows take.
    """

    def __init__(self, instance: Instance, cpus: Cpus) -> None:
        shared = np.flatnonzero(cpus.is_shared)
        first_arrival = cpus.epochs.edges[cpus.first_edge[shared]]
        order = shared[np.argsort(first_arrival, kind="stable")]
        row_of_cpu = np.zeros(len(cpus), np.int64)
        row_of_cpu[order] = np.arange(1, len(order) + 1)
        super().__init__(instance, row_of_cpu[cpus.of_task])
        self.has_row = self.row > 0
        self.names = [str(cpus.names[cpu]) for cpu in order]
        self.height = max(1.1, 0.2 * self.count) if self.are_named else 3.6

    def label_rows(self, axes: Axes) -> None:
        if self.are_named:
            name_rows(axes, self.names, "shared CPU")
        else:
            number_rows(axes, self.count, "shared CPUs, by first arrival")
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


class MobileRows(Rows):
    """One row a mobile, in order of arrival. If they are named, a CPU's tasks stand together.

    Attributes:
        cpus: the rows of the shared CPUs, if there are any.
        height: the inches that all rows take.
    """

    def __init__(self, instance: Instance) -> None:
        self.cpus = CpuRows(instance, instance.cpus) if instance.cpus else None
        self._group = np.zeros(len(instance), np.int64)
        if self.cpus and len(instance) <= MOST_NAMED:
            self._group = np.where(self.cpus.has_row, self.cpus.row, self.cpus.count + 1)
        self._order = np.lexsort((instance.deadline, instance.arrival, self._group))
        super().__init__(instance, np.argsort(self._order) + 1)
        self.height = max(1.6, 0.2 * len(instance)) if self.are_named else 5.0

    def label_rows(self, axes: Axes) -> None:
        noun = noun_for(self.instance)
        if not self.are_named:
            number_rows(axes, self.count, f"{noun}s, in order of arrival")
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
            return
        names = [self.instance.names[k] for k in self._order]
        name_rows(axes, names, "task, by CPU" if self.cpus else noun)
        for last_of_group in np.flatnonzero(np.diff(self._group[self._order])) + 1:
            axes.axhline(last_of_group + 0.5, color="gray", lw=0.6)


def noun_for(instance: Instance) -> str:
    """What a row of the instance is. Where CPUs are shared, a device has several."""
    return "task" if instance.cpus else "mobile"


def drawable(names: Sequence[str]) -> list[str]:
    """Ids as labels, which are short. A letter that the font lacks is spelt out."""
    font = get_font(findfont(FontProperties()))

    def spelt(letter: str) -> str:
        return letter if font.get_char_index(ord(letter)) else ascii(letter)[1:-1]

    return [plain("".join(map(spelt, plain(x, _LONGEST_ID))), _LONGEST_LABEL) for x in names]


def name_rows(axes: Axes, names: Sequence[str], title: str) -> None:
    """Label rows 1, 2, ... from the top with ids, as text."""
    places = range(1, len(names) + 1)
    axes.set_yticks(places, drawable(names), parse_math=False, usetex=False, fontsize=9)
    axes.set(ylim=(len(names) + 0.6, 0.4), ylabel=title)


def number_rows(axes: Axes, count: int, title: str) -> None:
    """Label rows that are too many to name by their rank, from the top."""
    axes.set(ylim=(count * 1.02, -0.02 * count), ylabel=title)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
