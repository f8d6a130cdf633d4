import json

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance, equipped_cell, hard_instance, loaded_cell
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.insights import sensitivity
from meco_cvx.problem.columns import DEVICES, FIELDS


def values(instance, field):
    return np.array(np.broadcast_to(getattr(instance, field), len(instance)), float)


def difference(solution, field, k, step):
    given = values(solution.instance, field)
    moved = given + step * (np.arange(len(given)) == k)
    try:
        energy = meco.solve(solution.instance.replace(**{field: moved})).energy
    except meco.InfeasibleError:
        energy = np.inf
    return (energy - solution.energy) / (moved[k] - given[k])


def compared(instance, share):
    """For each finite field: its name, derivative, both differences, and their rounding."""
    solution = meco.solve(instance)
    for field, slopes in sensitivity(solution).items():
        assert np.isfinite(slopes).all()
        sizes = instance.latency if field in ("arrival", "deadline") else values(instance, field)
        assert not slopes[sizes == np.inf].any()
        for k in np.flatnonzero((sizes > 0) & (sizes < np.inf)):
            down, up = (difference(solution, field, k, x * share * sizes[k]) for x in (-1, 1))
            yield field, slopes[k], down, up, 1e-13 / share * solution.energy / sizes[k]


def test_derivatives_match_central_differences_for_every_field():
    cells = [equipped_cell(seed).subset(np.arange(6)) for seed in range(4)]
    peaked = [x.replace(max_power_w=2e-3, max_cpu_hz=None, fixed_cpu_hz=None) for x in cells]
    drawn = [meco.random_instance(seed, 6, duration=0.5) for seed in range(4)]
    drawn.append(
        meco.Instance([0, 0.5], [1, 2], 3e4, 1000, 1e-3, vm_cycles=1e7, fixed_cpu_hz=[1e9, None])
    )
    shown = set()
    for instance in [*cells, *peaked, *drawn, loaded_cell(0).subset(np.arange(5))]:
        for field, slope, down, up, noise in compared(instance, 1e-6):
            assert slope == approx((down + up) / 2, rel=1e-6, abs=noise), field
            shown |= {field} if abs(slope) > 1e4 * noise else set()
    assert shown == {*FIELDS, *DEVICES}


@pytest.mark.filterwarnings("ignore::meco_cvx.AccuracyWarning")
@pytest.mark.parametrize("draw", [hard_instance, device_instance])
def test_at_a_kink_a_window_grows_and_any_other_slope_lies_between_the_two(draw):
    kinks = 0
    for seed in range(16):
        for field, slope, down, up, noise in compared(draw(seed, 6), 1e-8):
            sides = {"arrival": [down], "deadline": [up]}.get(field, [down, up])
            slack = 1e-3 * abs(slope) + noise
            assert min(sides) - slack <= slope <= max(sides) + slack, (seed, field)
            kinks += abs(up - down) > 10 * slack
    assert kinks > 20


@pytest.mark.parametrize("deadline", [0.3, 0.1 + 0.2])
def test_a_shared_deadline_is_worth_the_airtime_beyond_it(deadline):
    solution = meco.solve(meco.Instance(0, [0.3, deadline], 3e4, 1000, 1e-3))
    expected = -solution.prices.at(np.array([0.1])) - 2 * solution.local_energy / 0.3
    assert sensitivity(solution).deadline == approx(expected, rel=1e-9)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential(1e5, 1e-12)])
def test_a_mobile_that_is_outbid_would_send_in_a_longer_window(radio):
    pair = meco.Instance(0, 0.3, [3e5, 1e3], 1000, 1e-3, radio=radio, fixed_cpu_hz=[None, 5e6])
    solution = meco.solve(pair)
    assert solution.airtime[1] == 0
    slope = sensitivity(solution).deadline[1]
    assert slope == approx(difference(solution, "deadline", 1, 1e-6), rel=1e-4)
    assert -solution.prices.price.max() < slope < 0


def test_resources_that_are_zero_have_their_slope_upwards():
    pair = meco.Instance(0, 0.3, 3e4, 1000, 1e-3, max_cpu_hz=[0, None], vm_cycles=[None, 0])
    solution = meco.solve(pair)
    for field, k, step in [
        ("max_cpu_hz", 0, 10),
        ("vm_cycles", 1, 10),
        ("circuit_power_w", 0, 1e-12),
    ]:
        expected = difference(solution, field, k, step)
        assert sensitivity(solution)[field][k] == approx(expected, rel=1e-4)


def test_only_an_optimum_of_the_base_problem_is_taken():
    instance = meco.random_instance(0)
    with pytest.raises(meco.InputError, match="from 'equal-time', has a gap"):
        sensitivity(meco.solve(instance, "equal-time"))
    with pytest.raises(meco.InputError, match="base problem"):
        sensitivity(meco.extensions.robust(instance))


def test_explain_says_what_a_later_deadline_and_a_faster_cpu_save(tmp_path):
    pair = meco.Instance([0, 0.1], [0.3, 0.2], 3e4, 1000, 1e-3, [None, 2e7], ids=["a", "[b]"])
    meco.write(pair, path := tmp_path / "pair.json")
    shown = CliRunner().invoke(app, ["explain", str(path)]).stdout.partition("saved by 1%")[2]
    row = next(line for line in shown.splitlines() if "[b]" in line).split()
    best = meco.solve(pair)
    eased = [pair.replace(deadline=[0.3, 0.201]), pair.replace(max_cpu_hz=[None, 2.02e7]), pair]
    saved = [best.energy - meco.solve(x).energy for x in eased]
    assert [float(x) for x in row[1:]] == approx(saved, rel=0.03)
    document = json.loads(CliRunner().invoke(app, ["explain", str(path), "--json"]).stdout)
    assert document["mobiles"][1]["sensitivity"] == {x: y[1] for x, y in sensitivity(best).items()}


SHARING = meco.Instance(
    arrival=[0, 0.2, 0.5, 0.1, 0.3],
    deadline=[1, 0.7, 1.4, 1.2, 0.9],
    bits=[3, 2, 2.5, 2, 1],
    cycles_per_bit=1,
    gain=[1, 0.2, 2, 4, 1],
    max_cpu_hz=[None, 2.5, None, None, None],
    vm_cycles=[None, None, 0.5, None, None],
    fixed_cpu_hz=[None, None, None, 0.8, None],
    weight=[1, 2, 1, 1, 1],
    cpu_id=["a", "a", "a", "b", "b"],
    radio=meco.Monomial(1, 3),
    gamma=2,
)


def test_on_shared_cpus_the_derivatives_match_differences():
    """Each field moves for all tasks at once, by a share that differs between them."""
    solution = meco.solve(SHARING, "cvxpy", tol=1e-8)
    assert meco.insights.limits(solution).binding == ["none", "cpu", "vm", "cpu", "none"]
    slopes = sensitivity(solution)
    for field in (*FIELDS, "fixed_cpu_hz"):
        given = values(SHARING, field)
        step = np.where(given < np.inf, 1e-3 * np.arange(1, 6) / 5, 0)
        ends = [SHARING.replace(**{field: given + sign * step}) for sign in (-1, 1)]
        down, up = (meco.solve(x, "cvxpy", tol=1e-8).energy for x in ends)
        assert slopes[field] @ step == approx((up - down) / 2, rel=5e-3), field
        assert abs(up - down) > 1e-5 * solution.energy
