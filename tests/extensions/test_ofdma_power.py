"""OFDMA under a peak on the sum of a mobile's powers, and one circuit for all its subchannels."""

import json
from importlib import import_module
from itertools import product

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.subchannels import optimum_by_enumeration, small_case
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.extensions import ofdma
from meco_cvx.extensions.ofdma.local_search import improve
from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.fast.water_filling.transmitters import least_energy, transmitters_of
from meco_cvx.features.ofdma.bound import overloaded
from meco_cvx.features.ofdma.rules import Ofdma

# At the gain 1, the rate r takes r³ watts.
CUBIC = meco.Monomial(1, 3)
ONE = meco.Instance(0, 2, 4, 1, 1, ids=["a"], radio=CUBIC, gamma=1, max_power_w=1.5)
TWO_SUBCHANNELS = {"name": "ofdma", "gains": [[1, 1]]}


def judged(instance, *slots, **options):
    """``slots`` are a's (start, end, bits, subchannel)."""
    rows = [("a", start, end, bits, "offload", j) for start, end, bits, j in slots]
    return meco.verify(instance, rows, extension=TWO_SUBCHANNELS, **options)


def forced(bits, deadline=1.0):
    """Mobiles that must send everything, at 1 W at most."""
    return meco.Instance(0, deadline, bits, 1, 1, max_cpu_hz=0, radio=CUBIC, max_power_w=1)


# The judge.


def test_the_peak_limits_the_sum_of_powers_at_each_instant():
    assert judged(ONE, (0, 1, 1, 0), (1, 2, 1, 1)).feasible
    (violation,) = judged(ONE, (0, 1, 1, 0), (0.75, 1.75, 1, 1)).violations
    assert (violation.kind, violation.span) == ("power_limit", (0.75, 1))
    assert violation.amount == approx(0.5)
    assert "2 W in 2 slots" in violation.message


def test_the_peak_is_held_at_the_subchannels_gain_and_not_the_mobiles_own():
    rules = {"name": "ofdma", "gains": [[8, 0.5]]}
    assert meco.verify(ONE, [("a", 0, 1, 2, "offload", 0)], extension=rules).feasible
    report = meco.verify(ONE, [("a", 0, 1, 1, "offload", 1)], extension=rules)
    assert dict(report.counts) == {"power_limit": 1}


def test_the_circuit_is_paid_once_while_any_subchannel_is_in_use():
    instance = ONE.replace(max_power_w=None, circuit_power_w=10, weight=3)
    report = judged(instance, (0, 1, 1, 0), (0.5, 1.25, 0.75, 1), (1.5, 1.75, 0, 1))
    local = 2.25**3 / 4
    assert report.energy == approx(3 * (1.75 + 10 * 1.5 + local))


@pytest.mark.parametrize(
    ("slots", "is_forgiven"),
    [
        ([(-1e-7, 1 + 1e-7, 1.1, 0), (1, 2 + 1e-7, 1.1, 1)], True),
        ([(0, 1 + 1e-3 / 3, 1.1, 0), (1, 2, 1.1, 1)], False),
        ([(0, 2, 2 * 0.75 ** (1 / 3) * (1 + 1e-6), j) for j in (0, 1)], True),
        ([(0, 2, 2 * 0.75 ** (1 / 3) * (1 + 1e-3), j) for j in (0, 1)], False),
    ],
)
def test_only_a_rounding_above_the_peak_is_forgiven_and_it_is_mended(slots, is_forgiven):
    report = judged(ONE, *slots)
    assert report.feasible == is_forgiven
    assert "power_limit" in (report.forgiven if is_forgiven else report.counts)
    if is_forgiven:
        assert meco.verify(ONE, report.legal_schedule, extension=TWO_SUBCHANNELS, slack=0).feasible
        assert report.legal_energy == approx(report.energy, rel=1e-4)


def test_slots_at_the_peak_that_rounding_has_shortened_get_their_time_back():
    instance = ONE.replace(max_cpu_hz=0, bits=2, max_power_w=2, circuit_power_w=9)
    report = judged(instance, (0, 1 - 1e-6, 1, 0), (0, 1 - 1e-6, 1, 1))
    assert report.feasible
    assert report.legal_schedule.end - report.legal_schedule.start == approx([1, 1])
    assert report.legal_energy == approx(2 + 9)


# The bound and the solver.


@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_against_enumeration_with_all_fields(seed):
    instance, gains = small_case(seed)
    optimum = optimum_by_enumeration(instance, gains)
    solution = ofdma(instance, gains)
    assert solution.energy == approx(optimum, rel=1e-6)
    assert 0.7 * optimum < solution.lower_bound <= optimum * (1 + 1e-7)

    prices = np.array(solution.extension["prices"])
    others = np.random.default_rng(seed).exponential(prices + 0.1)
    assert Ofdma(instance, gains).bound_at(others) < solution.lower_bound


def test_the_bound_knows_that_subchannels_share_the_peak_and_the_circuit():
    solution = ofdma(ONE.replace(gamma=100, circuit_power_w=1), [[1, 1]])
    sent = 2 * 2 * 0.75 ** (1 / 3)
    assert solution.status == "optimal"
    assert solution.energy == approx(2 * (1.5 + 1) + 100 * (4 - sent) ** 3 / 4)


@pytest.mark.parametrize("circuit", [0, 0.1])
def test_the_relaxation_of_one_subchannel_is_the_base_problem(circuit):
    instance = meco.random_instance(3, 6, setting="cellular", duration=0.5)
    instance = instance.replace(circuit_power_w=circuit, max_power_w=0.05, max_cpu_hz=None)
    best = meco.solve(instance).energy
    assert best > 1.01 * meco.solve(instance.replace(max_power_w=None)).energy
    assert ofdma(instance, instance.gain[:, None]).lower_bound == approx(best, rel=1e-6)


def test_a_short_burst_at_the_peak_is_legal_on_a_unix_clock():
    instance = forced([0.1, 0.3]).replace(arrival=1.7e9, deadline=1.7e9 + 1, circuit_power_w=9)
    solution = ofdma(instance, [[1, 0.1], [0.1, 1]])
    assert solution.energy == approx(0.4 * (1 + 9), rel=1e-5)


def test_the_command_solves_a_cellular_draw_and_verify_accepts_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instance = meco.random_instance(0, 8, setting="cellular", duration=1)
    meco.write(instance.replace(circuit_power_w=0.01), "cell.json")
    solved = CliRunner().invoke(app, ["extend", "ofdma", "cell.json", "--out", "x.json", "--json"])
    assert json.loads(solved.stdout)["gap"] < 0.01
    assert CliRunner().invoke(app, ["verify", "cell.json", "x.json"]).exit_code == 0


def test_beyond_the_size_of_the_cone_program_the_bound_is_looser_and_says_so(monkeypatch):
    case = small_case(1)
    tight = ofdma(*case)
    monkeypatch.setattr(import_module("meco_cvx.extensions.ofdma.time_sharing"), "MAX_CONES", 1)
    loose = ofdma(*case)
    assert loose.energy == approx(tight.energy)
    assert loose.lower_bound < tight.lower_bound
    assert "may be loose" in loose.details["note"]


@pytest.mark.parametrize("seed", [1, 3])
def test_local_search_ends_where_no_hand_over_or_swap_saves(seed):
    instance, gains = small_case(seed, mobiles=4, subchannels=5)
    instance = instance.replace(max_cpu_hz=None)
    k, n = instance.epochs.pairs()
    cells = ChannelGrid(instance, instance.epochs, k, n, gains[k])
    radios = transmitters_of(cells, np.full(4, np.inf))
    winner = cells.pairs.offset[:-1].copy()
    found, _ = improve(cells.links, radios, cells.mobile, winner, np.zeros(1, np.int64))
    holder = cells.mobile[winner]

    def energy(holder):
        if (holder[cells.cell] == cells.mobile).sum() < len(holder):
            return np.inf
        held = (np.flatnonzero(holder == k) for k in range(4))
        return sum(least_energy(radios, k, own, -1, -1)[0] for k, own in enumerate(held))

    assert found == approx(energy(holder))
    for c, taker in zip(cells.cell, cells.mobile, strict=True):
        for back in c, *np.flatnonzero(holder == taker):
            traded = holder.copy()
            traded[back] = holder[c]
            traded[c] = taker
            assert energy(traded) > found * (1 - 2e-9)


# Whether a schedule exists.


def test_subchannels_serve_what_one_channel_cannot():
    instance = forced([1, 1])  # each needs a subchannel of its own, exactly at its peak
    with pytest.raises(meco.InfeasibleError):
        meco.solve(instance)
    solution = ofdma(instance, np.ones((2, 2)))
    assert solution.energy == approx(2)
    assert meco.verify(instance, solution).passed


def test_a_mobile_that_is_too_weak_alone_is_told_a_cpu_that_would_do():
    with pytest.raises(meco.InfeasibleError, match="even with every subchannel") as caught:
        ofdma(forced(2), [[1, 1]])
    (mobile,) = caught.value.mobiles
    assert mobile.bits == approx(2 - 2 * 0.5 ** (1 / 3))
    assert ofdma(forced(2).replace(max_cpu_hz=1.001 * mobile.max_cpu_hz), [[1, 1]]).energy < np.inf


def test_prices_prove_an_overload_and_name_only_those_in_it():
    instance = forced([1.2, 1.2, 0.1], deadline=[1, 1, 2])
    with pytest.raises(meco.InfeasibleError, match="even if they shared") as caught:
        ofdma(instance, np.ones((3, 2)))
    assert [mobile.id for mobile in caught.value.mobiles] == ["1", "2"]


def test_no_prices_prove_an_overload_where_the_peaks_just_suffice():
    for factor in 0, 1, 1e9, 1e100:
        assert not overloaded(forced([1, 1]), np.ones((2, 2)), np.full((2, 1), factor)).any()


def test_whole_cells_can_be_too_coarse_where_sharing_would_do(monkeypatch):
    instance = forced([1.1, 0.5])
    with pytest.raises(meco.InfeasibleError, match="a full search"):
        ofdma(instance, np.ones((2, 2)))

    monkeypatch.setattr(import_module("meco_cvx.extensions.ofdma.feasibility"), "NODE_LIMITS", [1])
    with pytest.raises(meco.SolverError, match="no proof that there is none"):
        ofdma(instance, np.ones((2, 2)))
    report = meco.verify(instance, [], extension={"name": "ofdma", "gains": np.ones((2, 2))})
    assert "infeasible_instance" not in report.counts


def test_the_full_search_serves_those_whom_the_heuristic_leaves_short(monkeypatch):
    search = import_module("meco_cvx.extensions.ofdma.assignment").AssignmentSearch
    monkeypatch.setattr(search, "run", lambda self, *_: self._cells.pairs.offset[:-1].copy())
    monkeypatch.setattr(import_module("meco_cvx.extensions.ofdma.time_sharing"), "MAX_CONES", 1)
    verdicts = set()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        instance = forced(rng.uniform(0.8, 1.6, 3))
        gains = rng.exponential(1, (3, 5))
        holds = np.array(list(product(range(3), repeat=5)))[:, None] == np.arange(3)[:, None]
        capacity = (holds * np.sqrt(gains)).sum(axis=2) ** (2 / 3)  # for m = 3, at 1 W
        exists = (capacity >= instance.bits).all(axis=1).any()
        verdicts.add(exists)
        if exists:
            assert ofdma(instance, gains).offloaded_bits == approx(instance.bits)
        else:
            with pytest.raises(meco.InfeasibleError):
                ofdma(instance, gains)
    assert verdicts == {True, False}
