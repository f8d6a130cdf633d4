"""What a report computes on first use is what it would have computed at once."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from helpers.rounding import rounded_slots, rounded_totals

import meco_cvx as meco

INSTANCE = meco.random_instance(3)
FORMS = {
    "slots": lambda best: rounded_slots(best.schedule, "%.4f"),
    "totals": lambda best: rounded_totals(best, "%.6g"),
    "legal": lambda _: meco.Schedule(["1"], [0.1234], [1.2345], [12345.6]),
}


def report_on(form):
    instance = meco.Instance(0, 2, 3e4, 1000, 1e-3) if form == "legal" else INSTANCE
    given = FORMS[form](meco.solve(instance))
    return given, meco.verify(instance, given)


@pytest.mark.parametrize("form", FORMS)
def test_a_later_change_to_the_callers_arrays_does_not_reach_the_report(form):
    expected = report_on(form)[1].to_dict()
    assert expected["excess"] is not None
    assert all(expected["rounding"].values())
    given, report = report_on(form)
    for name in ("bits", "airtime") if form == "totals" else ("bits", "start", "end"):
        getattr(given, name)[:] = np.pi
    assert report.to_dict() == expected


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy, dataclasses.replace]
)
def test_a_report_that_nobody_has_read_can_be_copied(form, copied):
    report = report_on(form)[1]
    assert copied(report).to_dict() == report.to_dict()


def test_a_deferred_field_is_computed_once_and_cannot_be_set():
    report = report_on("slots")[1]
    assert report.excess is report.excess
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.excess = None
