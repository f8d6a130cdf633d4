from dataclasses import replace
from functools import cache

import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx import extensions

INSTANCE = meco.random_instance(4, 6, duration=1.0, limits=False)
OPTIONS = {
    "robust": {"gain_error": 0.2, "arrival_error": 0.1 * INSTANCE.latency},
    "online": {},
    "fading": {},
    "cloud_time": {"seconds_per_bit": 1e-6, "max_orders": 1},
    "ofdma": {"subchannels": 2},
    "binary": {},
}
PAIR = meco.Instance(0, 4, 4, 1, 1, ids=["a", "b"], radio=meco.Monomial(1, 3), gamma=1)
TWO_LANES = {"name": "ofdma", "gains": [[1, 2], [4, 8]]}


@cache
def solved(name):
    return getattr(extensions, name)(INSTANCE, **OPTIONS[name])


def false_claims(report):
    return [claim.name for claim in report.claims if not claim.holds]


@pytest.mark.parametrize("name", OPTIONS)
def test_a_result_passes_under_its_own_rules_in_any_row_order(name):
    solution = solved(name)
    report = meco.verify(INSTANCE.subset([5, 3, 1, 0, 2, 4]), solution.to_dict(), slack=0)
    assert report.passed
    assert report.energy == approx(solution.energy, rel=1e-12)
    assert solution.lower_bound * (1 - 1e-9) <= report.optimum <= report.energy
    assert solution.extension["name"] in report.notes[0]
    is_base = report.optimum == approx(meco.solve(INSTANCE).energy, rel=1e-3)
    assert is_base == (name == "online")


@pytest.mark.parametrize("name", OPTIONS)
def test_false_claims_are_caught(name):
    solution = solved(name)
    lies = {"energy": 0.999 * solution.energy, "lower_bound": 1.001 * solution.lower_bound}
    assert false_claims(meco.verify(INSTANCE, replace(solution, **lies))) == list(lies)


@pytest.mark.parametrize("name", ["online", "ofdma"])
def test_an_open_gap_cannot_be_stored_as_optimal(name):
    result = solved(name).to_dict() | {"status": "optimal", "gap": 0}
    assert false_claims(meco.verify(INSTANCE, result)) == ["gap", "status"]


@pytest.mark.parametrize(
    ("extension", "slots", "kind", "amount"),
    [
        ({"name": "robust", "arrival_error": 1}, [("a", 0.5, 2, 1)], "before_arrival", 0.5),
        ({"name": "cloud-time", "seconds_per_bit": 1}, [("a", 0, 3, 2)], "cloud_deadline", 1),
        ({"name": "binary"}, [("a", 0, 1, 3), ("b", 1, 2, 4)], "partial_offload", 1),
        (TWO_LANES, [("a", 0, 4, 3, "offload", 2)], "unknown_subchannel", 3),
        (
            TWO_LANES,
            [("b", 0, 3, 1, "offload", 1), ("a", 3, 4, 1, "offload", 1)],
            "shared_subchannel",
            1,
        ),
        (TWO_LANES, [("a", 0, 3, 1, "offload", 1), ("a", 1, 4, 1, "offload", 1)], "overlap", 2),
    ],
)
def test_each_rule_has_its_violation(extension, slots, kind, amount):
    report = meco.verify(PAIR, slots, extension=extension)
    assert [(x.kind, x.amount) for x in report.violations] == [(kind, amount)]
    assert "a" in report.violations[0].ids
    assert report.ratio is None
    assert kind == "overlap" or meco.verify(PAIR, slots).feasible


def test_energy_follows_the_gains():
    rules = {"name": "fading", "block": 2, "gains": [[1, 4], [1, 1]]}
    across_an_edge = meco.verify(PAIR, [("a", 1, 3, 4)], extension=rules)
    assert across_an_edge.energy == approx(8 / 1 + 8 / 4 + 4)
    slots = [("a", 0, 4, 4, "offload", 1), ("b", 0, 4, 4, "offload", 0)]
    side_by_side = meco.verify(PAIR, slots, extension=TWO_LANES)
    assert (side_by_side.feasible, side_by_side.energy) == (True, approx(4 / 2 + 4 / 4))


def test_an_open_gap_is_shown_as_one():
    report = meco.verify(INSTANCE, solved("ofdma"))
    assert report.best is None
    assert "at least" in str(report)
    assert "not known" in report.notes[1]


def test_an_instance_that_the_rules_make_infeasible():
    report = meco.verify(
        PAIR.replace(max_cpu_hz=0.5, vm_cycles=3), [], extension={"name": "binary"}
    )
    assert (report.counts["infeasible_instance"], report.optimum) == (2, None)


def test_a_proof_covers_the_worst_case_and_says_what_it_does_not():
    lower, upper = meco.verify(INSTANCE, solved("robust"), prove=True).proof
    assert (lower, upper) == approx((solved("robust").energy,) * 2, rel=1e-9)
    with pytest.raises(meco.InputError, match="does not cover this binary result"):
        meco.verify(INSTANCE, solved("binary"), prove=True)


@pytest.mark.parametrize(
    ("extension", "message"),
    [
        ({"name": "noma"}, "name is one of"),
        ({"name": ["binary"]}, "name is one of"),
        ({"name": "robust", "gain_eror": 0.1}, "no key 'gain_eror'"),
        ({"name": "fading", "block": 1}, "needs gains"),
        ({"name": "online", "gain_changes": [{"id": "c"}]}, "known id"),
        ({"name": "binary", "search": {"depth": 1}}, "search may hold"),
        (TWO_LANES | {"prices": [[-1], [0]]}, "prices must be"),
        (TWO_LANES, "must name its subchannel"),
        (3, "must be a name, a mapping with one, or a list"),
        (["binary", "binary"], "name is one of"),
        (["binary", "online"], "the online extension does not go with binary; solve it alone"),
    ],
)
def test_bad_rules_are_refused(extension, message):
    with pytest.raises(meco.InputError, match=message):
        meco.verify(PAIR, [("a", 0, 1, 1)], extension=extension)
