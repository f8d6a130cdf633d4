import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, redirect_stdout

from meco_cvx.conic.quiet import muted

SOLVER_ENDS_DURING_A_PRINT = """
from concurrent.futures import ThreadPoolExecutor
from meco_cvx.conic.quiet import muted

class EndsTheSolve:
    def __str__(self):
        solver.submit(quiet.__exit__, None, None, None).result()
        return "middle"

with ThreadPoolExecutor(1) as solver:
    quiet = muted()
    solver.submit(quiet.__enter__).result()
    print("first", EndsTheSolve(), "last")
"""


def test_a_print_survives_a_solver_that_ends_on_another_thread():
    # Development mode overwrites freed memory, so that using it is a sure crash.
    command = [sys.executable, "-X", "dev", "-c", SOLVER_ENDS_DURING_A_PRINT]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, "first middle last\n"), run.stderr


def test_only_the_muted_thread_is_silent():
    with redirect_stdout(io.StringIO()) as out, ThreadPoolExecutor(1) as other:
        with muted():
            print("solver")
            other.submit(print, "user").result()
        assert sys.stdout is out
        print("after")
    assert out.getvalue() == "user\nafter\n"


def test_a_redirection_may_begin_and_end_at_any_point_of_a_solve():
    with redirect_stdout(io.StringIO()) as outer, ThreadPoolExecutor(1) as other:
        first = ExitStack()
        other.submit(first.enter_context, muted()).result()
        with redirect_stdout(io.StringIO()) as inner:
            with muted():
                print("second solver")
            other.submit(first.close).result()
            print("inner")
        with muted():
            print("third solver")
        assert sys.stdout is outer
        print("outer")
    assert (inner.getvalue(), outer.getvalue()) == ("inner\n", "outer\n")
