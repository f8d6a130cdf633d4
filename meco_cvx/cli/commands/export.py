"""``meco export``: a model, or the benchmark suite, for solvers outside Python."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import track

from meco_cvx.cli.console import err, note, print_json, show
from meco_cvx.cli.options import InstanceOptions, JsonFlag, flag, switch, with_options
from meco_cvx.display import Table
from meco_cvx.files.atomic import require_writable
from meco_cvx.files.cbf import write_cbf
from meco_cvx.files.writing import write_csv
from meco_cvx.problem import InputError, Instance
from meco_cvx.solving.solve import solve
from meco_cvx.studies import suite as benchmark
from meco_cvx.verifying.prove import prove as with_proof


@with_options
def command(
    out: Annotated[Path, flag("The file; with --suite, a folder.", "FILE.cbf")],
    options: InstanceOptions,
    path: Annotated[
        Path | None, typer.Argument(metavar="[INSTANCE]", help="An instance file; - for stdin.")
    ] = None,
    model: Annotated[
        str | None, flag("p1, p4-exp, p4, p7, p9 or compact; by default by radio.", "P")
    ] = None,
    cones: Annotated[
        str | None, flag("power (default), or soc for solvers such as ECOS and QOCO.", "C")
    ] = None,
    unscaled: Annotated[bool, switch("--unscaled", "Write the model in SI units.")] = False,
    suite: Annotated[bool, switch("--suite", "Write every problem of meco bench.")] = False,
    quick: Annotated[bool, switch("--quick", "With --suite: only its smallest problems.")] = False,
    prove: Annotated[bool, switch("--prove", "Enclose each optimum rigorously.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a model as CBF version 3, with its optimum and the scale of its objective."""
    if suite:
        if path or model or cones or unscaled or options != InstanceOptions():
            raise InputError("--suite has its own instances and models; give no others with it")
        document = _export_suite(out, quick, prove)
    elif path is None or quick:
        raise InputError("give an instance file, or --suite; --quick goes with --suite")
    else:
        require_writable(out, [".cbf"], [path])
        document = _export(options.read(path), model, not unscaled, prove, out, cones)
    note(out, "wrote")
    if as_json:
        print_json(document)
    else:
        rows = [(key, str(len(x) if key == "problems" else x)) for key, x in document.items()]
        show([Table("CBF export", (), rows, left=2)], "green")


def _export(
    instance: Instance,
    model: str | None,
    scaled: bool,
    prove: bool,
    path: Path,
    cones: str | None = None,
) -> dict[str, Any]:
    from meco_cvx.models import build
    from meco_cvx.models.conic.coverage import default_model

    built = build(instance, model or default_model(instance), scaled, cones=cones)
    best = solve(instance, "exact")
    proof = with_proof(best).proof if prove else None
    return write_cbf(built, proof or (best.lower_bound, best.energy), path) | {"proven": prove}


def _export_suite(folder: Path, quick: bool, prove: bool) -> dict[str, Any]:
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    rows = []
    problems = benchmark.problems(quick)
    for problem in track(problems, "exporting", console=err, disable=not err.is_terminal):
        path = folder / f"{problem.name}.cbf"
        facts = _export(problem.instance(), problem.model, problem.scaled, prove, path)
        rows.append({"file": path.name, "scaled": problem.scaled} | facts)
    write_csv(folder / "index.csv", rows)
    return {"suite": benchmark.NAME, "version": benchmark.VERSION, "problems": rows}
