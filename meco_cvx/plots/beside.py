"""Timetables of one instance side by side, and the figure of an episode that is made of them."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from meco_cvx.display import counted
from meco_cvx.plots.canvas import FAULT, WIDTH, blank, finish
from meco_cvx.plots.cpu_panels import draw_cpus
from meco_cvx.plots.rows import Legend, MobileRows
from meco_cvx.plots.time_panels import draw_timetable
from meco_cvx.problem import Schedule, Solution
from meco_cvx.problem.solution import weighted_note

_MARGINS = 1.7  # inches, for the title, the subtitles, an axis and the legend
_WIDTH_OF_TWO = 12


class Beside(NamedTuple):
    """``panels`` has a column for each schedule: its timetable, above that of any shared CPUs."""

    figure: Figure
    panels: Any
    legend: Legend


def side_by_side(rows: MobileRows, schedules: Sequence[Schedule], titles: Sequence[str]) -> Beside:
    heights = [rows.height, rows.cpus.height] if rows.cpus else [rows.height]
    figure = blank(sum(heights) + _MARGINS, WIDTH if len(schedules) == 1 else _WIDTH_OF_TWO)
    panels = figure.subplots(
        len(heights),
        len(schedules),
        sharex=True,
        sharey="row",
        squeeze=False,
        height_ratios=heights,
    )
    legend: Legend = []
    for axes, schedule, title in zip(panels[0], schedules, titles, strict=True):
        legend += draw_timetable(axes, rows, schedule)
        axes.set_title(title, fontsize=11)
    if rows.cpus:
        draw_cpus(list(panels[1]), rows.cpus, schedules)
    for axes in panels[:, 1:].flat:
        axes.set_ylabel("")
    for axes in panels[-1]:
        rows.label_time(axes)
    return Beside(figure, panels, legend)


def episode_figure(
    schedule: Schedule, energy: float, missed: Collection[str], best: Solution, now: float | None
) -> Figure:
    """What a policy has done until ``now``, or in the whole episode, beside the optimum."""
    instance = best.instance
    rows = MobileRows(instance)
    joules = f"J{weighted_note(instance)}"
    titles = [f"the policy: {energy:.4g} {joules}", f"optimal: {best.energy:.4g} {joules}"]
    done = schedule.select(schedule.bits > 0)
    figure, panels, legend = side_by_side(rows, [done, best.schedule], titles)

    policy = panels[0, 0]
    late = np.flatnonzero([name in missed for name in instance.names])
    if len(late):
        style: dict[str, Any] = {"color": FAULT, "marker": "X", "ls": ""}
        policy.plot(instance.deadline[late] - rows.origin, rows.row[late], **style)
        legend.append(Line2D([], [], label="missed deadline", **style))
    if now is not None:
        policy.axvline(now - rows.origin, color="black", lw=0.8)
        title = "The episode so far"
    elif len(late) or not best.energy:
        title = f"The episode missed {counted(len(late), 'deadline')}"
    else:
        title = f"The episode cost {energy / best.energy:.3g} times the optimum"
    return finish(figure, title, legend)
