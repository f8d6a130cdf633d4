import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction

import flint
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import SPEED_SCALING_SLOTS, speed_scaling, toy

import meco_cvx as meco
from meco_cvx.check.proof import enclose
from meco_cvx.problem.prices import NO_PRICES
from meco_cvx.threads import sandbox
from meco_cvx.verifying.verify import as_policy


def test_the_speed_scaling_proof_encloses_the_exact_fraction():
    lower, upper = meco.prove(meco.solve(speed_scaling())).proof
    assert Fraction(lower) < Fraction(1424, 9) < Fraction(upper)
    assert upper - lower < 1e-12


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Monomial(1e-18, 1.7), meco.Exponential()])
@pytest.mark.parametrize("seed", range(10))
def test_proofs_are_tight_on_the_papers_setting(seed, radio):
    solution = meco.prove(meco.solve(meco.random_instance(seed, radio=radio)))
    lower, upper = solution.proof
    assert 0 <= upper - lower <= 1e-9 * upper
    assert (lower, upper) == approx((solution.lower_bound, solution.energy), rel=1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_the_proof_is_about_the_fields_and_not_their_rounded_products(seed):
    # The CPU is nearly free, so it runs at its limit, and R_min loses ten digits in doubles.
    arrival, window, cycles, gain = np.random.default_rng(seed).uniform(0.1, 1, 4)
    cpu = cycles / window * (1 - 1e-10)
    radio = meco.Monomial(1e40, 3)
    instance = meco.Instance(arrival, arrival + window, 1, cycles, gain, cpu, radio=radio)
    a, d, c, g, f = map(Fraction, (arrival, arrival + window, cycles, gain, cpu))
    kept = (d - a) * f / c
    energy = Fraction(1e40) / g * (1 - kept) ** 3 + Fraction(1e-28) * (c * kept) ** 3
    lower, upper = meco.prove(meco.solve(instance)).proof
    assert Fraction(lower) <= energy / (d - a) ** 2 <= Fraction(upper) <= Fraction(lower * 1.001)


@pytest.mark.parametrize("bits", [1e-6, 1, 3e5, 4e7])
def test_the_exponential_proof_encloses_a_closed_form(bits):
    instance = meco.Instance(0, 1, bits, 1, 0.25, max_cpu_hz=0, radio=meco.Exponential(1e6, 0.5))
    lower, upper = meco.prove(meco.solve(instance)).proof
    with localcontext(prec=60):
        assert Decimal(lower) <= 2 * (2 ** (Decimal(bits) / 10**6) - 1) <= Decimal(upper)
    assert upper - lower <= 1e-12 * upper


def test_an_illegal_schedule_cannot_pull_the_upper_end_below_the_optimum():
    instance = toy([0, 0], [1, 1], 2, max_cpu_hz=1.5, vm_cycles=0.6)
    optimum = meco.solve(instance).lower_bound
    for start, end in ([0, 0], [1, 1]), ([-9, 0.5], [0.5, 9]), ([0, 0.5], [0.5, 1]):
        slots = meco.Schedule.indexed(
            instance.names, np.arange(2), *np.array([start, end, [1.0, 1]])
        )
        assert enclose(instance, slots, NO_PRICES)[1] >= optimum


def test_a_cpu_that_suffices_only_in_doubles_still_gets_a_tight_proof():
    instance = meco.Instance(0, 3, 1, 1, 1, max_cpu_hz=1 / 3, radio=meco.Monomial(1, 3), gamma=1)
    assert instance.min_offload[0] == 0 < 1 - 3 * Fraction(1 / 3)
    for literal in False, True:
        upper = enclose(instance, meco.Schedule([], [], [], []), NO_PRICES, literal)[1]
        assert upper == approx(1 / 9)
    assert meco.prove(meco.solve(instance.replace(vm_cycles=0))).proof == approx((1 / 9, 1 / 9))


def test_a_slot_table_is_proved_through_the_exact_method():
    lower, upper = meco.verify(speed_scaling(), SPEED_SCALING_SLOTS, prove=True).proof
    assert lower < Fraction(1424, 9) < upper


@pytest.fixture(scope="module")
def proved():
    return meco.prove(meco.solve(meco.random_instance(1)))


def test_a_stored_result_is_confirmed_from_its_own_contents(proved):
    report = meco.verify(proved.instance, proved, prove=True)
    assert (report.passed, report.best, report.proof) == (True, None, proved.proof)
    assert [claim.name for claim in report.claims] == ["energy", "lower_bound", "proof"]
    assert 1 <= report.ratio < 1 + 1e-9
    assert "not checked" in meco.verify(proved.instance, proved).notes[0]


def test_tampering_is_caught(proved):
    stored, (lower, upper), p = as_policy(proved, proved.instance), proved.proof, proved.prices
    changes = [
        ({"energy": proved.energy * (1 - 1e-7)}, {"energy"}),
        ({"lower_bound": proved.energy * (1 + 1e-7)}, {"lower_bound"}),
        ({"proof": (np.nextafter(lower, 1), upper)}, {"proof"}),
        ({"proof": (lower, np.nextafter(upper, 0))}, {"proof"}),
        ({"prices": replace(p, price=p.price * 1.01)}, {"lower_bound", "proof"}),
        ({"prices": replace(p, price=-p.price)}, {"prices", "lower_bound", "proof"}),
        ({"prices": replace(p, end=p.end + 9)}, {"prices", "lower_bound", "proof"}),
    ]
    for change, false in changes:
        report = meco.verify(proved.instance, replace(stored, **change), prove=True)
        assert {claim.name for claim in report.claims if not claim.holds} == false
        assert not report.passed
        assert report.proof[0] <= upper


def test_a_baselines_wide_proof_is_called_wide():
    solution = meco.solve(meco.random_instance(1), "equal-time")
    report = meco.verify(solution.instance, solution, prove=True)
    assert report.ratio >= meco.verify(solution.instance, solution).ratio
    assert "upper limit" in report.notes[-1]


def test_threads_neither_see_nor_move_a_proofs_precision(proved):
    """At every line of the proofs that this process runs, a user looks and sets a precision."""
    seen = set()

    def meddle(*_):
        seen.add(flint.ctx.prec)
        flint.ctx.prec = 20
        return meddle

    def prove(_):
        sys.settrace(meddle)
        return meco.prove(proved).proof

    with flint.ctx.workprec(20), ThreadPoolExecutor(3) as pool:
        assert set(pool.map(prove, range(3))) == {proved.proof}
    assert seen == {20}


def test_a_lone_thread_proves_in_place_and_restores_the_precision(proved, monkeypatch):
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.current_thread()])
    monkeypatch.setattr(sandbox, "isolated", pytest.fail)
    with flint.ctx.workprec(20):
        assert (meco.prove(proved).proof, flint.ctx.prec) == (proved.proof, 20)


def test_a_thread_gets_its_proof_where_no_process_can_start(proved, monkeypatch, tmp_path, caplog):
    sandbox.kill_all()  # or one that an earlier test started would serve
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(meco.prove, proved).result().proof == proved.proof
    assert "flint.ctx.prec" in caplog.text


def test_a_missing_library_names_the_extra(proved, monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    monkeypatch.delitem(sys.modules, "meco_cvx.check.proof")
    with pytest.raises(meco.MecoError, match="'prove' extra"):
        meco.prove(proved)


def test_devices_are_enclosed_tightly_and_poor_slots_only_widen_it():
    for seed in range(20):
        cell = meco.random_instance(seed, 15, setting="cellular", duration=1.0)
        fixed = np.where(np.arange(15) % 2, cell.max_cpu_hz, np.inf)
        cell = cell.replace(weight=1.5, circuit_power_w=0.01, fixed_cpu_hz=fixed)
        solution = meco.solve(cell)
        lower, upper = meco.prove(solution).proof
        assert (lower, upper) == approx((solution.energy,) * 2, rel=1e-10)
        for other in (
            meco.Schedule([], [], [], []),
            meco.solve(cell.replace(max_power_w=None)).schedule,
        ):
            assert lower <= meco.prove(replace(solution, schedule=other)).proof[1] < np.inf


def test_a_peak_that_suffices_only_after_rounding_is_eased_by_that_much():
    instance = meco.Instance(0, 1, 2, 1, 1, 0, radio=meco.Monomial(1, 3), max_power_w=8 - 1e-14)
    lower, upper = meco.prove(meco.solve(instance)).proof
    assert lower <= 8 <= upper < lower * (1 + 1e-9)
