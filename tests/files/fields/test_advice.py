"""A refusal blames the right cell, and the flag that it offers gives the right value."""

import numpy as np
import pytest
from helpers.sample_table import COLUMNS

import meco_cvx as meco

BARE = {name: COLUMNS[name] for name in list(COLUMNS)[:5]}
PLAIN = meco.Instance(**BARE)


def without(name, **more):
    return {key: x for key, x in BARE.items() if key != name} | more


@pytest.mark.parametrize(
    ("missing", "header", "flag"),
    [
        ("cycles_per_bit", "required_cycles_billion", "cycles=required_cycles_billion:UNIT .*Gcy"),
        ("cycles_per_bit", "cpu_cycles_needed", "cycles=cpu_cycles_needed,"),
        ("cycles_per_bit", "mean_cycles_per_bit", "cycles_per_bit=mean_cycles_per_bit,"),
        ("cycles_per_bit", "load", "cycles_per_bit=HEADER or cycles=HEADER,"),
        ("deadline", "max latency", "'latency=max latency',"),
        ("deadline", "dedline", "deadline=dedline,"),
    ],
)
def test_the_advice_for_a_missing_field_names_the_nearest_one(missing, header, flag):
    with pytest.raises(meco.InputError, match=f"no column for {missing}.*--column {flag}"):
        meco.read_instance(without(missing, **{header: 5}))


def test_a_scale_in_a_header_is_honoured_or_refused():
    source = without("cycles_per_bit", work_millions=[58, 21, 39])
    for field in "cycles", "cycles_per_bit":
        with pytest.raises(meco.InputError, match="the unit 'millions' is not known"):
            meco.read_instance(source, columns={field: "work_millions"})
    expected = PLAIN.replace(cycles_per_bit=1000)
    assert meco.read_instance(source, columns={"cycles": "work_millions:Mcycles"}) == expected
    assert meco.read_instance(without("bits", size_thousand_bits=[58, 21, 39])) == PLAIN


def test_an_absolute_deadline_is_the_deadline_and_beside_another_a_question():
    assert meco.read_instance(without("deadline", abs_deadline_ms=[800, 450, 1925])) == PLAIN
    with pytest.raises(meco.InputError, match="two columns give deadline"):
        meco.read_instance(BARE | {"absolute deadline": [0.8, 0.55, 3.225]})


def test_the_note_on_a_lesser_name_says_which_column_was_read(caplog):
    assert meco.read_instance(BARE | {"size": 5}) == PLAIN
    assert "'size' (bits is read from 'bits')" in caplog.text


def test_a_deadline_before_its_arrival_may_be_a_latency():
    source = without("deadline", **{"deadline (ms)": [800, 350, 625]})
    with pytest.raises(meco.InputError, match=r"row 3.*--column 'latency=deadline \(ms\)'"):
        meco.read_instance(source)
    read = meco.read_instance(source, columns={"latency": "deadline (ms)"})
    assert list(read.deadline) == [0.8, 0.1 + 0.35, 1.3 + 0.625]
    with pytest.raises(meco.InputError, match="--set latency instead"):
        meco.read_instance(without("deadline"), constants={"deadline": 1})


@pytest.mark.parametrize("latency", [0, -1, np.inf, np.nan])
def test_a_bad_latency_is_blamed_on_the_latency(latency):
    with pytest.raises(meco.InputError, match="row 2, column 'latency': latency must be finite"):
        meco.read_instance(without("deadline", latency=[1, latency, 1]))


def test_a_latency_too_short_for_the_clock():
    with pytest.raises(meco.InputError, match=r"column 'latency'.*lost in the rounding"):
        meco.read_instance(without("deadline", arrival=1.7e9, latency=1e-9))


@pytest.mark.parametrize("matrix", [np.full((5, 3), 1e-6), [[1e-6] * 3] * 5])
def test_a_matrix_of_gains_is_sent_to_a_batch(matrix):
    with pytest.raises(meco.InputError, match=r"column 'gain'.*solve_batch.*--by.*fading"):
        meco.read_instance(BARE | {"gain": matrix})


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"radio": ["exponentail"] * 3}, "row 1, column 'radio'.*not 'exponentail'"),
        ({"radio": "expo", "bandwidth": 2e6}, "not 'expo'.*--ignore radio"),
        ({"radio": ["monomal", "monomial", "monomial"]}, "row 1.*not 'monomal'"),
        ({"radio": ["LTE", "LTE", "cubic"]}, "column 'radio'.*--ignore radio"),
        ({"power model": "exponentail"}, "looks like radio"),
        ({"params": {"radio": "exponentail"}}, "not 'exponentail'"),
        ({"params": {"max_cpu_hz": "fast"}}, "'fast' is not a number"),
        ({"params": {"monomial_order": 0.5}}, "order m must be"),
    ],
)
def test_a_bad_value_under_a_known_name_is_refused(more, message):
    with pytest.raises(meco.InputError, match=message):
        meco.read_instance(BARE | more)
    assert meco.read_instance(BARE | more, ignore=list(more)) == PLAIN


def test_a_column_of_radio_technologies_is_only_named(caplog):
    assert meco.read_instance(BARE | {"radio": ["5G NR", "Wi-Fi 6", "802.11ax"]}) == PLAIN
    assert "not used: 'radio';" in caplog.text
