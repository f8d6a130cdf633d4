import matplotlib as mpl
import numpy as np
import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx import plots
from meco_cvx.plots.canvas import blank
from meco_cvx.plots.cpu_panels import draw_cpus
from meco_cvx.plots.rows import MobileRows

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CLOCK = 1.7e9
TASKS = meco.Instance(
    arrival=CLOCK + np.array([1, 0, 1, 0, 0]),
    deadline=CLOCK + 4,
    bits=2,
    cycles_per_bit=1,
    gain=1,
    ids=["$a^$", "b", "c", "d", "e"],
    cpu_id=["$x^$", "机", "$x^$", None, "机"],
    radio=meco.Monomial(1, 3),
    gamma=1,
)


def bars(collection):
    """Each one's row, start and end."""
    corners = [path.vertices[:4] for path in collection.get_paths()]
    return sorted((round(x[:, 1].mean()), x[:, 0].min(), x[:, 0].max()) for x in corners)


def test_each_shared_cpu_has_a_row_and_local_rows_are_no_airtime(tmp_path):
    solution = meco.solve(TASKS)
    figure = plots.timetable(solution)
    tasks, _, cpus = figure.axes
    assert [x.get_text() for x in tasks.get_yticklabels()] == ["b", "e", "$a^$", "c", "d"]
    assert [x.get_text() for x in cpus.get_yticklabels()] == [r"\u673a", "$x^$"]

    row_of = {"b": 1, "e": 1, "$a^$": 2, "c": 2}
    local = [x for x in solution.schedule if x.kind == "local" and x.id in row_of]
    assert bars(cpus.collections[1]) == sorted(
        (row_of[x.id], x.start - CLOCK, x.end - CLOCK) for x in local
    )
    on_air = sum(end - start for _, start, end in bars(tasks.collections[1]))
    assert on_air == approx(solution.airtime.sum())

    with mpl.rc_context({"svg.fonttype": "none"}):
        plots.save(figure, tmp_path / "p.svg")
    assert (tmp_path / "p.svg").read_text("utf-8").count(">$a^$<") >= 2


def test_an_overlap_is_marked_on_its_cpu():
    rows = meco.Schedule(
        ["$a^$", "c"], CLOCK + np.array([1, 2]), CLOCK + np.array([3, 4]), [2, 2], ["local"] * 2
    )
    _, _, given, optimal = plots.comparison(meco.verify(TASKS, rows)).axes
    assert set(bars(given.collections[2])) == {(2, 2, 3)}
    assert len(optimal.collections) == 2


def test_a_schedule_without_local_rows_says_so():
    given = plots.comparison(meco.verify(TASKS, [])).axes[2]
    assert [text.get_text() for text in given.texts] == ["no local rows"]


def test_many_cpus_become_an_image_with_every_turn():
    """CPU c is busy for the first (c + 1) / 500 of the time, in 60 turns."""
    cpu, turn = np.divmod(np.arange(30_000), 60)
    length = (cpu + 1) / 500 / 60
    instance = meco.Instance(0, 1, 1, 1, 1, cpu_id=cpu)
    start = turn * length
    rows = meco.Schedule(instance.ids, start, start + length, length, ["local"] * len(cpu))
    axes = blank(4).subplots()
    draw_cpus([axes], MobileRows(instance).cpus, [rows])
    opacity = axes.images[0].get_array()[..., 3]
    assert opacity.mean(axis=1).tolist() == approx(np.arange(1, 501) / 500, abs=1e-3)
    assert not axes.collections
