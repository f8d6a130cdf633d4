import matplotlib as mpl
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import SPEED_SCALING_SLOTS, speed_scaling, toy
from IPython.core.formatters import DisplayFormatter

import meco_cvx as meco
from meco_cvx import plots

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def spans(collection):
    return [
        (path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in collection.get_paths()
    ]


@pytest.mark.parametrize(
    ("suffix", "mark"), [(".png", b"\x89PNG"), (".SVG", b"<?xml"), (".pdf", b"%PDF")]
)
def test_each_format_is_written(suffix, mark, tmp_path):
    plots.save(plots.timetable(meco.solve(toy([0], [1], 2))), tmp_path / f"p{suffix}")
    assert [path.read_bytes()[: len(mark)] for path in tmp_path.iterdir()] == [mark]


def test_ids_stay_text_and_unix_times_start_at_zero(tmp_path):
    instance = toy(1.7e9 + np.arange(3), 1.7e9 + np.arange(2, 5), 2)
    figure = plots.overview(meco.solve(instance.replace(ids=["$x^$", "a\x00b", "机"])))
    with mpl.rc_context({"svg.fonttype": "none"}):
        plots.save(figure, tmp_path / "p.svg")
    text = (tmp_path / "p.svg").read_text(encoding="utf-8")
    for label in "$x^$", r"a\x00b", r"\u673a", "seconds after 1700000000":
        assert f">{label}<" in text
    assert spans(figure.axes[0].collections[0]) == [(0, 2), (1, 3), (2, 4)]


def test_violations_are_marked_where_they_happen():
    given, optimal = plots.comparison(meco.verify(speed_scaling(), SPEED_SCALING_SLOTS)).axes
    assert spans(given.collections[1]) == [slot[1:3] for slot in SPEED_SCALING_SLOTS]
    assert spans(given.collections[2]) == [(3.75, 5.25), (0, 1)]
    assert len(optimal.collections) == 2


def test_ten_thousand_mobiles_make_a_small_file(tmp_path):
    figure = plots.overview(meco.solve(meco.random_instance(0, 10_000, duration=100)))
    plots.save(figure, tmp_path / "p.svg")
    assert (tmp_path / "p.svg").stat().st_size < 1e6
    assert len(figure.axes[0].get_yticks()) < 12


def test_degenerate_cases_display_in_jupyter():
    nothing = meco.solve(toy([0], [1], 0), "bcd", history=True)
    hopeless = meco.verify(toy([0], [1], 5, max_cpu_hz=1, vm_cycles=1), [("z", 0, 1, 1)])
    for figure in plots.overview(nothing), plots.comparison(hopeless):
        shown, _ = DisplayFormatter().format(figure)
        assert "image/png" in shown


def test_the_convergence_ends_at_the_solutions_gap():
    solution = meco.solve(meco.random_instance(0), "bcd", history=True)
    gap = plots.convergence(solution).axes[0].lines[0].get_ydata()
    assert gap[0] > 0.1
    assert gap[-1] == approx(solution.gap, rel=0.01)


def test_energies_are_drawn_costliest_first():
    axes = plots.energy(meco.solve(toy([0, 1], [1, 2], [2, 4]))).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a"]
    assert axes.lines[1].get_xdata() == approx([8, 1])


def test_a_failed_drawing_leaves_the_old_file(tmp_path):
    figure = plots.energy(meco.solve(toy([0], [1], 2)))
    figure.text(0, 0, "$x^$")
    (path := tmp_path / "p.svg").write_text("old")
    with pytest.raises(ValueError, match="x"):
        plots.save(figure, path)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_wrong_arguments_are_named():
    solution = meco.solve(toy([0], [1], 2))
    for draw, given, words in [
        (plots.convergence, solution, "history=True"),
        (plots.comparison, solution, "verify returns"),
        (plots.timetable, solution.schedule, "solve returns"),
    ]:
        with pytest.raises(meco.InputError, match=words):
            draw(given)


def test_peak_power_and_weights_are_shown():
    instance = meco.Instance(
        0, 1, 2, 1, 1, radio=meco.Monomial(1, 3), gamma=9, max_power_w=1, weight=2
    )
    figure = plots.comparison(meco.verify(instance, [("1", 0, 1, 2)]))
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert labels == {"window", "sends", "sends at its peak power", "above its peak power"}
    assert "20 J (weighted)" in plots.energy(meco.solve(instance)).get_suptitle()


@pytest.mark.parametrize("end", [1, 1.000001])
def test_a_comparison_says_when_its_ratio_is_of_the_mended_schedule(end):
    instance = meco.Instance(0, 1, 2, 1, 1, radio=meco.Monomial(1, 3), gamma=9)
    figure = plots.comparison(meco.verify(instance, [("1", 0, end, 2)]))
    assert ("mended" in figure.get_suptitle()) == (end > 1)
