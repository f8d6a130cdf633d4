"""What the panels with a row for each mobile share: the rows' order, labels and bars."""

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

MOST_NAMED = 40  # up to this many mobiles, each has its own label
MOST_DRAWN = 20_000  # of more bars than this, an even sample is drawn; a picture has fewer pixels
MOST_VECTORS = 2_000  # more bars than this become one image inside an SVG or PDF

_FAR_CLOCK = 100  # a clock that starts more than this many spans from 0 is shown from its start
_LONGEST_ID = 24  # characters
_LONGEST_LABEL = 32  # the same, once the letters that the font lacks are spelt out

Legend = list[Artist]  # the entries for what a panel has drawn


class Rows:
    """One row a mobile, in order of arrival, on a clock that starts near 0.

    Attributes:
        are_named: whether the mobiles are few enough to be labelled by id.
        row: each mobile's row, counted from 1 at the top.
        origin: the instant that is drawn at 0.
        height: the inches that all rows take.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.are_named = len(instance) <= MOST_NAMED
        self._order = np.lexsort((instance.deadline, instance.arrival))
        self.row = np.argsort(self._order) + 1
        first = instance.arrival.min()
        span = instance.deadline.max() - first
        self.origin = float(first) if abs(first) > _FAR_CLOCK * span else 0.0
        self.height = max(1.6, 0.2 * len(instance)) if self.are_named else 5.0

    def label_mobiles(self, axes: Axes) -> None:
        if self.are_named:
            name_rows(axes, [self.instance.names[k] for k in self._order])
        else:
            number_rows(axes, len(self.instance), "mobiles, in order of arrival")
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))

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


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label rows 1, 2, ... from the top with ids, as text. A letter the font lacks is spelt out."""
    font = get_font(findfont(FontProperties()))

    def drawable(letter: str) -> str:
        return letter if font.get_char_index(ord(letter)) else ascii(letter)[1:-1]

    labels = []
    for name in names:
        spelt = "".join(map(drawable, plain(name, _LONGEST_ID)))
        labels.append(plain(spelt, _LONGEST_LABEL))
    places = range(1, len(names) + 1)
    axes.set_yticks(places, labels, parse_math=False, usetex=False, fontsize=9)
    axes.set(ylim=(len(names) + 0.6, 0.4), ylabel="mobile")


def number_rows(axes: Axes, count: int, title: str) -> None:
    """Label rows that are too many to name by their rank, from the top."""
    axes.set(ylim=(count * 1.02, -0.02 * count), ylabel=title)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
