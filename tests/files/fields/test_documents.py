"""The package's own documents: stored samples, strictness, and parameters."""

import json
from pathlib import Path

import pytest
from helpers.sample_table import SAMPLE, saved, text

import meco_cvx as meco

STORED = Path(__file__).parents[1] / "stored"
DOCUMENT = json.dumps(SAMPLE.to_dict(), indent=1)
SLOTS = [("a", 0.0, 0.5, 20000.0, "offload", None), ("=b", 0.5, 2.0, 30000.0, "offload", None)]


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "mat", "npz"])
def test_version_1_files_still_read(suffix):
    radio = meco.Exponential(2e6, 1e-10)
    expected = meco.Instance(
        [0, 0.5], [1, 2], [3e4, 5e4], 1000, 1e-3, [1e9, None], None, ["a", "=b"], radio, 2e-28
    )
    assert meco.read_instance(STORED / f"instance-v1.{suffix}") == expected
    assert list(meco.read_schedule(STORED / f"schedule-v1.{suffix}")) == SLOTS
    if suffix != "csv":
        result = meco.read_schedule(STORED / f"result-v1.{suffix}")
        assert list(result.schedule) == SLOTS
        assert (result.energy, result.lower_bound, result.proof) == (0.5, 0.25, (0.125, 0.75))
        assert result.prices.to_rows() == [{"start": 0, "end": 2, "price": 1e-7}]
        assert result.extension == {"name": "sample", "rules": [1, None]}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"gamma"', '"gama"', "unknown key 'gama'; did you mean 'gamma'"),
        ('"order"', '"m"', "radio: unknown key 'm'"),
        ('"vm_cycles"', '"vm_cylces"', "row 3: unknown key 'vm_cylces'"),
        ('"mobiles"', '"users"', "no key 'mobiles' among .*'users'"),
        ('"version": 1', '"version": 4', "version 4 of meco-instance, newer.*upgrade"),
        ('"version": 1', '"version": true', "version must be a whole number"),
        ('"version": 1,', "", "version must be a whole number"),
        ("meco-instance", "meco-result", "the instance comes first"),
        ('"gain": 0.01', '"gain": 0.01, "gain": 1', "'gain' is repeated.*'van 2'"),
        ('"gain": 0.01', '"gain": NaN', "row 3, column 'gain'.*'van 2'.*finite"),
        ('"gain": 0.01', '"gain": true', "row 3, column 'gain'.*not a number"),
        ('"gain": 0.01', '"gain": [1]', "row 3, column 'gain'.*not a number"),
        ('"gain": 0.01', '"gain": 1' + "0" * 400, "row 3, column 'gain'"),
        ('"gain": 0.01', '"gain": 1' + "0" * 5000, "thousands of digits"),
        ('"gain": 0.01,', "", "row 3, column 'gain'.*no value"),
        ('"gain": 0.01', '"gain": 0.01,', r"line \d+, column \d+: not valid JSON"),
        ('"vm_cycles": 35000000.0', '"vm_cycles": NaN', "row 3, column 'vm_cycles'"),
        ('"cam"', '"\\ud800"', "row 1, column 'id'.*not valid Unicode"),
        ('"order": 3.0', '"order": 1', "order m must be a finite number above 1"),
        ('"monomial"', '"cubic"', "monomial or exponential"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_document(tmp_path, old, new, message):
    assert old in DOCUMENT
    with pytest.raises(meco.InputError, match=rf"a\.json.*{message}"):
        meco.read_instance(saved(tmp_path, DOCUMENT.replace(old, new), "a.json"))


def test_optional_parts_may_be_absent_or_null():
    mobile = {"arrival": 1, "latency": 2, "bits": 3, "cycles_per_bit": 4, "gain": 5}
    mobiles = [mobile | {"id": "a", "vm_cycles": None}, mobile]
    read = meco.read_instance({"format": "meco-instance", "version": 1, "mobiles": mobiles})
    assert read == meco.Instance(1, 3, 3, 4, 5, ids=["a", "2"])


def test_options_override_only_what_they_name(tmp_path):
    document = SAMPLE.replace(radio=meco.Monomial(1e-22, 4), gamma=1e-27).to_dict()
    read = meco.read_instance(document, monomial_order=2)
    assert (read.radio, read.gamma) == (meco.Monomial(1e-22, 2), 1e-27)
    read = meco.read_instance(document, radio="exponential", noise=1e-8, gamma=1)
    assert (read.radio, read.gamma) == (meco.Exponential(noise=1e-8), 1)
    radio = meco.Exponential(5, 6)
    assert meco.read_instance(saved(tmp_path, text()), radio=radio).radio == radio
    with pytest.raises(meco.InputError, match=r"--bandwidth.*add --radio exponential"):
        meco.read_instance(document, bandwidth=1e6)
