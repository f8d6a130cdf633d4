import json
import shutil
from pathlib import Path

import pytest

from meco_cvx import InputError
from meco_cvx.studies.folder import open_folder


def opened(path, study="bench", seed=1, numpy="2.0"):
    return open_folder(path, study, {"seed": seed}, {"numpy": numpy})


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.fixture
def started(tmp_path):
    with opened(tmp_path) as folder:
        folder.record_run({"workers": 1})
        folder.store("a", [{"x": 0.1 + 0.2}])
        folder.store("b", [{"x": None}, {"x": "é"}])
    return tmp_path


def test_rows_and_runs_come_back_exactly(started):
    with opened(started) as folder:
        assert folder.done == {"a": [{"x": 0.1 + 0.2}], "b": [{"x": None}, {"x": "é"}]}
        assert folder.header["runs"] == [{"workers": 1}]


def test_a_journal_cut_at_any_byte_keeps_whole_lines_only(started):
    journal = started / "rows.jsonl"
    whole = journal.read_bytes()
    for cut in range(len(whole)):
        journal.write_bytes(whole[:cut])
        kept = ["a"] if cut > whole.index(b"\n") else []
        with opened(started) as folder:
            assert list(folder.done) == kept
            folder.store("c", [])
        assert [json.loads(x)["task"] for x in journal.read_bytes().splitlines()] == [*kept, "c"]


def test_damaged_and_repeated_lines_count_for_nothing(started, caplog):
    journal = started / "rows.jsonl"
    first, second = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(first + b"\0\0\0" + second + b"[1]\n" + first)
    with opened(started) as folder:
        assert folder.done == {"a": [{"x": 0.1 + 0.2}]}
    assert "line 2" in caplog.text
    assert "line 3" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, r"other settings \(seed is 1 there and 2 here\)"),
        ({"numpy": "3.0"}, "other versions .numpy is '2.0' there"),
        ({"study": "reproduce"}, "holds the study 'bench'"),
    ],
)
def test_another_study_is_refused_and_left_alone(started, change, message):
    before = contents(started)
    with pytest.raises(InputError, match=message), opened(started, **change):
        pass
    assert contents(started) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("report.md", "mine", "holds other files"),
        ("study.json", "{", "damaged or not meco's"),
        ("study.json", '{"patients": 40}', "damaged or not meco's"),
        ("study.json", '{"format": "meco-study", "version": 2}', "format version 2"),
        ("study.json", '{"format": "meco-study", "version": 1, "study": "bench"}', "damaged"),
    ],
)
def test_a_foreign_folder_is_refused_and_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message), opened(tmp_path):
        pass
    assert contents(tmp_path) == {name: text.encode()}


def test_a_file_is_not_a_folder(started):
    with pytest.raises(InputError, match="it is a file"), opened(started / "study.json"):
        pass


def test_a_folder_in_use_is_refused(started):
    with opened(started), pytest.raises(InputError, match="in use"), opened(started):
        pass


def test_a_stored_version_1_folder_still_opens(tmp_path):
    shutil.copytree(Path(__file__).parent / "stored-v1", tmp_path, dirs_exist_ok=True)
    with opened(tmp_path) as folder:
        assert folder.done == {"a": [{"x": 0.1 + 0.2}], "b": [{"x": None}, {"x": "é"}]}
        assert folder.header["runs"] == [{"workers": 1}]


def test_a_folder_with_no_rows_takes_the_new_versions(tmp_path):
    for numpy in "2.0", "3.0":
        with opened(tmp_path, numpy=numpy):
            assert json.loads((tmp_path / "study.json").read_text())["versions"] == {"numpy": numpy}
