"""The timetable of shared CPUs: a row for each, coloured by the speed at which it runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from meco_cvx.plots.canvas import WINDOW, tidy
from meco_cvx.plots.rows import MOST_VECTORS, CpuRows, drawable
from meco_cvx.problem import Floats, Ints, Schedule

_TURN_HEIGHT = 0.8  # of a row
_COLOURS = ListedColormap(colormaps["YlOrBr"](np.linspace(0.2, 0.95, 256)))
_DARK_FROM = 0.6  # of the colours; on these a label is white

_LOGARITHMIC_FROM = 30  # the highest speed over the lowest
_OUTLIERS = 0.01  # this share of the busy time, at either end, may lie beyond the colours

_LABEL_POINTS = 7
_LETTERS_ACROSS = 95  # so many fit in the narrowest panel
_MOST_LABELLED = 400  # turns

# The most cells of an image, which stands in for many turns.
_IMAGE_ROWS = 500
_IMAGE_COLUMNS = 1200
_IDLE = 1e-6  # a cell that is busy for a smaller share is blank


class Turns(NamedTuple):
    """The local rows on shared CPUs, and the cycles a second of each."""

    task: Ints
    start: Floats
    end: Floats
    hertz: Floats

    @classmethod
    def of(cls, rows: CpuRows, slots: Schedule) -> "Turns":
        computes = slots.is_local & (slots.end > slots.start) & (slots.bits > 0)
        own = slots.select(computes & rows.has_row[slots.mobile])
        with np.errstate(over="ignore"):
            hertz = own.bits * rows.instance.cycles_per_bit[own.mobile] / (own.end - own.start)
        is_drawn = np.isfinite(hertz) & (hertz > 0)
        return cls(own.mobile[is_drawn], own.start[is_drawn], own.end[is_drawn], hertz[is_drawn])


def draw_cpus(panels: Sequence[Axes], rows: CpuRows, schedules: Sequence[Schedule]) -> None:
    """Draw a schedule's CPUs in each panel, with one scale of speeds beside the last."""
    all_turns = [Turns.of(rows, slots) for slots in schedules]
    scale = _speed_scale(all_turns)
    for axes, turns in zip(panels, all_turns, strict=True):
        if scale is None or not len(turns.task):
            axes.text(0.5, 0.5, "no local rows", ha="center", transform=axes.transAxes)
        elif rows.are_named and len(turns.task) <= MOST_VECTORS:
            _draw_turns(axes, rows, turns, scale)
        else:
            _draw_image(axes, rows, turns, scale)
        rows.label_rows(axes)
        tidy(axes)
    if scale is not None:
        _draw_scale(panels[-1], scale)


def _speed_scale(all_turns: Sequence[Turns]) -> ScalarMappable | None:
    hertz = np.concatenate([turns.hertz for turns in all_turns])
    seconds = np.concatenate([turns.end - turns.start for turns in all_turns])
    if not len(hertz):
        return None
    order = np.argsort(hertz)
    busy = np.cumsum(seconds[order])
    ends = np.searchsorted(busy, [_OUTLIERS * busy[-1], (1 - _OUTLIERS) * busy[-1]])
    slowest, fastest = hertz[order[ends]]
    spans_decades = fastest > _LOGARITHMIC_FROM * slowest
    norm = LogNorm(slowest, fastest) if spans_decades else Normalize(0, fastest)
    return ScalarMappable(norm, _COLOURS)


def _draw_scale(axes: Axes, scale: ScalarMappable) -> None:
    place = axes.inset_axes((1.015, 0, 0.018, 1))
    bar = axes.figure.colorbar(scale, cax=place, format=EngFormatter("Hz"))
    bar.locator = MaxNLocator(4)
    if isinstance(scale.norm, LogNorm):
        slowest, fastest = scale.get_clim()
        bar.locator = LogLocator(subs=(1, 3) if fastest < 300 * slowest else (1,), numticks=8)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.tick_params(labelsize=8)
    bar.set_label("speed", fontsize=9)


def _draw_turns(axes: Axes, rows: CpuRows, turns: Turns, scale: ScalarMappable) -> None:
    """A bar for each turn, over the windows of the CPU's tasks."""
    instance = rows.instance
    tasks = np.flatnonzero(rows.has_row)
    windows = tasks, instance.arrival[tasks], instance.deadline[tasks]
    rows.draw_bars(axes, *windows, _TURN_HEIGHT, color=WINDOW, lw=0)

    is_sparse = len(turns.task) <= _MOST_LABELLED
    style: dict[str, Any] = {"facecolors": scale.to_rgba(turns.hertz), "edgecolors": "white"}
    bars = turns.task, turns.start, turns.end
    rows.draw_bars(axes, *bars, _TURN_HEIGHT, lw=0.8 if is_sparse else 0, **style)
    if is_sparse:
        _label_turns(axes, rows, turns, scale)


def _label_turns(axes: Axes, rows: CpuRows, turns: Turns, scale: ScalarMappable) -> None:
    """Write the task's id in each bar that has room for it, and overlaps no other."""
    instance = rows.instance
    start = min(instance.arrival.min(), turns.start.min())
    end = max(instance.deadline.max(), turns.end.max())
    room = _LETTERS_ACROSS * (turns.end - turns.start) / (end - start)
    is_same_row = np.equal.outer(rows.row[turns.task], rows.row[turns.task])
    common = np.minimum.outer(turns.end, turns.end) - np.maximum.outer(turns.start, turns.start)
    overlaps = is_same_row & (common > (end - start) / _LETTERS_ACROSS)
    room[overlaps.sum(axis=1) > 1] = 0  # each turn overlaps itself
    labels = drawable([instance.names[k] for k in turns.task])
    middle = (turns.start + turns.end) / 2 - rows.origin
    is_dark = np.asarray(scale.norm(turns.hertz)) > _DARK_FROM
    for i, label in enumerate(labels):
        if len(label) + 1 <= room[i]:
            axes.text(
                middle[i],
                rows.row[turns.task[i]],
                label,
                color="white" if is_dark[i] else "black",
                fontsize=_LABEL_POINTS,
                ha="center",
                va="center",
                parse_math=False,
                usetex=False,
            )


def _draw_image(axes: Axes, rows: CpuRows, turns: Turns, scale: ScalarMappable) -> None:
    """Each cell has the mean speed of the CPUs in it while they run. No turn is left out."""
    start = rows.instance.arrival.min()
    end = rows.instance.deadline.max()
    height = min(rows.count, _IMAGE_ROWS)
    row = (rows.row[turns.task] - 1) * height // rows.count
    left, right = (
        _IMAGE_COLUMNS * np.clip((instants - start) / (end - start), 0, 1)
        for instants in (turns.start, turns.end)
    )
    busy = _spread(np.ones(len(row)), row, left, right, height)
    cycles = _spread(turns.hertz, row, left, right, height)
    speed = np.ma.masked_where(busy < _IDLE, cycles / np.maximum(busy, _IDLE))
    extent = (start - rows.origin, end - rows.origin, rows.count + 0.5, 0.5)
    image = axes.imshow(scale.to_rgba(speed), extent=extent, aspect="auto")
    image.sticky_edges.x.clear()  # the time axis keeps its margins, and any slots beyond the image
    axes.autoscale_view(scaley=False)
    if rows.are_named:
        image.set_interpolation("nearest")
        for boundary in np.arange(1, rows.count) + 0.5:
            axes.axhline(boundary, color="white", lw=3)


def _spread(level: Floats, row: Ints, left: Floats, right: Floats, height: int) -> Floats:
    """The image's cells, in which each interval adds its level times the share that it covers."""
    steps = np.zeros((height, _IMAGE_COLUMNS + 2))
    for place, rise in (left, level), (right, -level):
        fraction, column = np.modf(place)
        cell = column.astype(np.int64)
        np.add.at(steps, (row, cell), rise * (1 - fraction))
        np.add.at(steps, (row, cell + 1), rise * fraction)
    return steps.cumsum(axis=1)[:, :_IMAGE_COLUMNS]
