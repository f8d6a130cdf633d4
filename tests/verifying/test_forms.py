import pandas as pd
import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.files.writing import SUFFIXES
from meco_cvx.solving.methods import METHODS

IDS = ["=1+1", "[red]", "$x^$", "007", "a, b", "é"]


@pytest.mark.parametrize("origin", [0, 1.7e9])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_passes_after_a_round_trip_through_every_format(method, origin, tmp_path):
    instance = meco.random_instance(4, 6, "reverse" if method == "ordered" else "general")
    instance = instance.replace(
        ids=IDS, arrival=instance.arrival + origin, deadline=instance.deadline + origin
    )
    solution = meco.prove(meco.solve(instance, method, 1e-5))
    for suffix in SUFFIXES:
        meco.write(solution, path := tmp_path / f"result{suffix}")
        report = meco.verify(instance, path, slack=0, prove=True)
        assert report.passed, (suffix, str(report))
        assert report.energy == approx(solution.energy, rel=1e-12)
        assert report.ratio >= 1
        assert len(report.claims) == (0 if suffix in (".csv", ".tsv") else 3)


def test_every_python_form_gives_the_same_verdict():
    instance = meco.random_instance(0, 6).replace(ids=IDS)
    solution = meco.solve(instance, "equal-time")
    slots = solution.schedule
    forms = [solution, solution.to_dict(), meco.read_schedule(solution.to_dict()), slots]
    forms += [slots.to_columns(), pd.DataFrame(slots.to_columns()), slots.to_rows()]
    forms += [list(slots), iter(slots), [tuple(slot[:4]) for slot in slots][::-1]]
    ratio = solution.energy / meco.solve(instance).energy
    assert ratio > 1.01
    for form in forms:
        assert meco.verify(instance, form).ratio == approx(ratio, rel=1e-12)
