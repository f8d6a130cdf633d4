"""Anyone's CBF file: each cone's meaning, against a closed form, and each refusal's line."""

from pathlib import Path

import numpy as np
import pytest
from helpers.cbf_samples import CONES, MATRICES, one_entry_is_free
from helpers.comparing import approx
from helpers.optional import needs

from meco_cvx import InputError
from meco_cvx.conic.cbf.certify import certify_cbf
from meco_cvx.conic.job import Job

FRAME = (Path(__file__).parents[2] / "examples" / "frame.cbf").read_text()


def certified(text):
    return certify_cbf(text.replace("|", "\n"), "it", Job(1e-6))


@pytest.mark.parametrize("where", ["VAR", "CON"])
@pytest.mark.parametrize(("cone", "fixed", "sense", "optimum"), CONES)
def test_each_cone_means_what_the_format_says(cone, fixed, sense, optimum, where):
    answer, _ = certified(one_entry_is_free(cone, fixed, where, sense))
    assert answer.status == "optimal"
    assert answer.value == approx(optimum)


def test_integer_variables():
    """The whole point of a disc that is furthest along (1, 0.64), and then with one whole entry."""
    disc = "CON|3 1|Q 3|OBJACOORD|2|0 1|1 0.64|ACOORD|2|1 0 1|2 1 1|BCOORD|1|0 4.4"
    answer, point = certified(f"VER|3|OBJSENSE|MAX|VAR|2 1|F 2|INT|2|1|0|{disc}")
    assert (answer.status, point.tolist()) == ("optimal", [3, 3])
    answer, point = certified(f"VER|3|OBJSENSE|MAX|VAR|2 1|F 2|INT|1|1|{disc}")
    assert point == approx([np.sqrt(4.4**2 - 4), 2], rel=1e-6)


def test_a_conflict_among_integers():
    rows = "CON|3 1|L+ 3|ACOORD|3|0 0 1|1 0 -1|2 0 1|BCOORD|3|0 -0.2|1 0.8|2 5"
    answer, _ = certified(f"VER|3|OBJSENSE|MIN|VAR|1 1|F 1|INT|1|0|{rows}")
    assert (answer.status, answer.constraints) == ("infeasible", (0, 1))


def test_semidefinite_variables_and_constraints():
    answer, point = certified(MATRICES)
    assert answer.value == approx(3 - 0.5 + 5)
    assert answer.bound >= 7.5
    assert point == approx([0.5, 0.5, 0.5, 0.5], rel=1e-3)


@needs("mosek")
@pytest.mark.parametrize("text", [MATRICES, FRAME, one_entry_is_free("EXP*", [None, 6, -2], "VAR")])
def test_a_file_that_another_program_wrote_has_the_same_optimum(text, tmp_path):
    import mosek

    (tmp_path / "ours.cbf").write_text(
        text.replace("|", "\n").replace("0 0 1 -0.5", "0 1 0 -0.5") + "\n"
    )
    with mosek.Task() as task:
        task.readdata(str(tmp_path / "ours.cbf"))
        task.writedata(str(tmp_path / "theirs.cbf"))
    theirs, _ = certified((tmp_path / "theirs.cbf").read_text())
    assert theirs.value == approx(certified(text)[0].value, rel=2e-6)


def test_a_conflict_is_named_by_rows_and_lines():
    rows = "VAR|2 1|L+ 2|CON|4 2|L+ 2|L- 2|ACOORD|4|0 0 1|1 1 1|2 1 1|3 0 1|"
    rows += "BCOORD|4|0 -1|1 -2|2 -1|3 -inf"
    answer, point = certified(f"VER|3|OBJSENSE|MIN|{rows}")
    assert (answer.status, answer.constraints, point) == ("infeasible", (1, 2), None)
    assert "row 2  in L-, on line 11" in str(answer)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VER\n3", "VER\n9", "line 5: certify reads CBF versions 1 to 4, not 9"),
        ("VER\n3", "", "line 6: a CBF file begins with VER"),
        ("OBJSENSE\nMIN", "", "it has no OBJSENSE"),
        ("\nMIN", "\nLEAST", "line 14: OBJSENSE is MIN or MAX"),
        ("F 4\n", "F 4\nINT\n1\n4\n", "line 21: VAR has only 4, counted from 0"),
        ("F 4\n", "F 4\nINT\n2\n1\n1\n", "line 22: INT lists the variable 1 a second time"),
        ("F 4\n", "F 4\nINT\n1\n-1\n", "line 21: INT needs a whole number"),
        ("F 4\n", "F 4\nVAR\n", "line 19: VAR stands on line 16 too"),
        ("6 -1e-3\n", "6 -1e-3\nCHANGE\n", "line 45: CHANGE"),
        ("L- 1", "ONENORM 1", "line 24: certify has no cone 'ONENORM'"),
        ("L- 1", "EXP 1", "line 24: the cone EXP has three entries, not 1"),
        ("L- 1", "@1:POW 1", "line 24: POWCONES has no weights"),
        ("1\n2\n\nOBJ", "0\n2\n\nOBJ", "line 10: a power cone needs weights above 0"),
        ("7 3", "8 3", "line 21: CON states 8, but its cones add up to 7"),
        ("4 1\nF 4", "9999999999 1\nF 9999999999", "line 17: VAR has 9,999,999,999 variables"),
        ("F 4\n", "F 4\nPSDVAR\n1\n5000\n", "line 20: PSDVAR has semidefinite cones of order"),
        ("ACOORD\n6", "ACOORD\n99999999999", "line 32: it has 100,000,000,001 nonzeros"),
        ("ACOORD\n6", "ACOORD\n5", "line 38: '6 3 1' is not a keyword.*count of ACOORD"),
        ("ACOORD\n6", "ACOORD\n7", "line 40: ACOORD needs a line of 3 fields here, not 'BCOORD'"),
        ("6 3 1", "6 4 1", "line 38: VAR has only 4"),
        ("6 3 1", "7 3 1", "line 38: CON has only 7"),
        ("6 3 1", "6 -1 1", "line 38: ACOORD needs a whole number"),
        ("6 3 1", "6 2 1", "line 38: ACOORD gives this coefficient a second time"),
        ("6 3 1", "6 3 nan", "line 38: ACOORD needs a number here, not 'nan'"),
        ("6 3 1", "6 3 1,5", "line 38: ACOORD needs a number"),
        ("6 3 1", "6 3 1e999", "line 38: ACOORD needs a finite number"),
        ("2 1e4", "2 inf", "line 42: only a row in L. or L- may have an infinite constant"),
        ("6 -1e-3\n", "", "line 43: the file ends inside BCOORD"),
    ],
)
def test_what_is_not_taken_is_refused_with_its_line(old, new, message):
    assert old in FRAME
    with pytest.raises(InputError, match=message):
        certified(FRAME.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 1 1 1|OBJA", "0 0 1 1|OBJA", "a second time"),
        ("0 1 1 1|OBJA", "0 2 1 1|OBJA", "no such entry"),
    ],
)
def test_a_bad_entry_of_a_matrix_is_refused(old, new, message):
    with pytest.raises(InputError, match=f"line 22: .*{message}"):
        certified(MATRICES.replace(old, new))
