"""``meco certify``: a certified answer to anyone's CBF file."""

from pathlib import Path
from typing import Annotated

import typer

from meco_cvx.cli.console import print_json, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.options import JsonFlag, flag, switch
from meco_cvx.files.atomic import require_writable
from meco_cvx.files.cbf import text_of
from meco_cvx.files.points import POINT_SUFFIXES, write_point


def command(
    problem: Annotated[
        str, typer.Argument(metavar="PROBLEM", help="A CBF file, perhaps gzipped; - is stdin.")
    ],
    tol: Annotated[float, flag("The largest relative gap that is optimal.", "T")] = 1e-6,
    solver: Annotated[str | None, flag("An installed solver; default CLARABEL.", "NAME")] = None,
    time_limit: Annotated[
        float | None, flag("Then give the best that is known.", "SECONDS")
    ] = None,
    node_limit: Annotated[
        int | None, flag("The same, in subproblems of branch and bound; default 100,000.", "N")
    ] = None,
    prove: Annotated[bool, switch("--prove", "Enclose the optimum rigorously too.")] = False,
    out: Annotated[
        Path | None, flag("Write the point: .txt, one number a line, or .npy or .json.", "FILE")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve a cone program in the Conic Benchmark Format, and certify the answer.

    Exits 1 unless the status is optimal.
    """
    if out is not None:
        require_writable(out, POINT_SUFFIXES, [problem])
    text, origin = text_of(problem)
    from meco_cvx.conic.cbf.certify import certify_cbf
    from meco_cvx.conic.job import Job

    job = Job.checked(tol, solver, time_limit, node_limit, prove)
    answer, point = certify_cbf(text, origin, job)
    if out is not None and point is not None:
        write_point(point, out)
    elif out is not None:
        answer = answer.noting(f"{out} was not written, as there is no feasible point")
    if as_json:
        print_json(answer.to_dict())
    else:
        show(answer.tables(), "green" if answer.status == "optimal" else "red")
    if answer.status != "optimal":
        raise typer.Exit(NEGATIVE)
