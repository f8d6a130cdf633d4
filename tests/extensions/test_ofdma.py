from importlib import import_module

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.enumeration import loaded_case, ofdma_case, ofdma_optimum
from helpers.hard_instances import hard_instance

import meco_cvx as meco
from meco_cvx.extensions import ofdma
from meco_cvx.extensions.ofdma.local_search import improve
from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.fast.water_filling.transmitters import transmitters_of

FORCED = meco.Instance(0, 1, 2, 1, 1, max_cpu_hz=0, ids=["a", "b"], radio=meco.Monomial(1, 3))


def test_each_mobile_takes_its_better_subchannel():
    solution = ofdma(FORCED, [[1, 4], [4, 1]])
    assert (solution.status, solution.energy) == ("optimal", approx(2 * 8 / 4))
    assert {(x.id, x.subchannel) for x in solution.schedule} == {("a", 1), ("b", 0)}


def test_against_enumeration():
    for seed in range(20):
        case = ofdma_case(seed)
        solution, optimum = ofdma(*case), ofdma_optimum(*case)
        assert solution.lower_bound <= optimum * (1 + 1e-9)
        assert solution.energy == approx(optimum, rel=1e-6)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
def test_the_relaxation_of_one_subchannel_is_the_base_problem(radio):
    instance = meco.random_instance(0, limits=False, radio=radio)
    solution = ofdma(instance, instance.gain[:, None])
    assert solution.lower_bound == approx(meco.solve(instance).energy, rel=1e-6)
    assert solution.status == "feasible"


def test_hard_instances_give_each_cell_to_one_mobile():
    for seed in range(15):
        instance = hard_instance(seed, 8)
        slots = ofdma(instance, subchannels=8, roundings=2).schedule
        assert np.isin([slots.start, slots.end], instance.epochs.edges).all()
        assert len(set(zip(slots.start, slots.subchannel, strict=True))) == len(slots)


def test_too_few_subchannels_for_the_forced_mobiles():
    with pytest.raises(meco.InfeasibleError, match="add subchannels") as caught:
        ofdma(FORCED, subchannels=1)
    assert len(caught.value.mobiles) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gains": [[1, 1], [1]]}, "equal length"),
        ({"gains": [[1, 1], [1, 0]]}, "mobile 'b': gains"),
        ({"gains": [[1, 1], [1, 1]], "subchannels": 3}, "gains has 2"),
        ({"subchannels": 0}, "at least 1"),
        ({"subchannels": 10**10}, "limit is 5,000,000"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(meco.InputError, match=message):
        ofdma(FORCED, **options)


@pytest.mark.parametrize("steps", [4, 6])
def test_loaded_cells_against_enumeration(steps):
    for seed in range(40 if steps == 4 else 8):
        case = loaded_case(seed, steps)
        if (optimum := ofdma_optimum(*case)) < np.inf:
            assert ofdma(*case).energy == approx(optimum, rel=1e-6)


def test_drawn_groups_find_the_chains_too(monkeypatch):
    regrouping = import_module("meco_cvx.extensions.ofdma.regrouping")
    monkeypatch.setattr(regrouping, "EXHAUSTIVE_STEPS", 1)
    cases = [loaded_case(seed, 6) for seed in (x for x in range(30) if x % 3)]
    optima = np.array([ofdma_optimum(*case) for case in cases])
    assert max([ofdma(*case).energy for case in cases] / optima) < 1.01
    monkeypatch.setattr(regrouping, "MOST_GROUPS", 0)
    assert max([ofdma(*case).energy for case in cases] / optima) > 1.01


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
@pytest.mark.parametrize("clock", [0, 1.7e9])
def test_deadlines_that_differ_by_rounding_count_as_equal(radio, clock):
    deadlines = [clock + 0.3, np.nextafter(clock + 0.3, np.inf)]
    instance = meco.Instance(clock, deadlines, 3e4, 1000, 1e-3, max_cpu_hz=0, radio=radio)
    with pytest.raises(meco.InfeasibleError, match="add subchannels"):
        ofdma(instance, subchannels=1)


def test_an_epoch_too_brief_for_a_double_to_hold_its_energy_is_named():
    instance = FORCED.replace(deadline=[1, 1.000001], radio=meco.Exponential(1, 1))
    with pytest.raises(meco.SolverError, match="only a brief epoch; add subchannels"):
        ofdma(instance, subchannels=1)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
def test_local_search_ends_where_no_hand_over_or_swap_saves(radio):
    instance = meco.random_instance(0, 6, duration=0.2, limits=False, radio=radio)
    k, n = instance.epochs.pairs()
    gains = np.random.default_rng(0).exponential(1e-3, (6, 3))
    cells = ChannelGrid(instance, instance.epochs, k, n, gains[k])
    winner = np.where(np.diff(cells.pairs.offset), cells.pairs.offset[:-1], -1)
    radios = transmitters_of(cells, np.full(6, np.inf))
    found = improve(cells.links, radios, cells.mobile, winner, np.zeros(1, np.int64))[0]
    holder = cells.mobile[winner]

    def energy(holder):
        mine = holder[cells.cell] == cells.mobile
        fits = mine.sum() == (winner >= 0).sum()
        return cells.partition(mine * cells.span[cells.cell])[1] if fits else np.inf

    assert found == approx(energy(holder), rel=1e-12)
    for c, taker in zip(cells.cell, cells.mobile, strict=True):
        for back in c, *np.flatnonzero(holder == taker):
            traded = holder.copy()
            traded[back], traded[c] = holder[c], taker
            assert energy(traded) > found * (1 - 2e-9)
