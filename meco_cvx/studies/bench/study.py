"""``meco bench``: prove each problem's optimum, and run every entrant on it."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

from meco_cvx.files.atomic import PathLike
from meco_cvx.problem import InputError, require_positive
from meco_cvx.studies import machine, suite
from meco_cvx.studies.bench import entrants
from meco_cvx.studies.bench.entrants import Entrant, Program, Solver
from meco_cvx.studies.bench.grading import error_of
from meco_cvx.studies.bench.report import report
from meco_cvx.studies.bench.scores import TOLERANCES
from meco_cvx.studies.bench.trial import proof, trial
from meco_cvx.studies.folder import open_folder, stored_settings
from meco_cvx.studies.pools import Pool
from meco_cvx.studies.reports import Outcome
from meco_cvx.studies.runner import Watcher, rows_of, run
from meco_cvx.threads.sandbox import isolated

_LIMIT, _QUICK_LIMIT = 30.0, 2.0
_MAX_LIMIT = 1e6  # seconds; the system's timers overflow not far beyond


def bench(
    out: PathLike,
    quick: bool,
    version: int | None,
    solvers: Sequence[str],
    commands: Sequence[str],
    limit: float | None,
    pool: Pool,
    watch: Watcher,
) -> Outcome:
    """Run or resume the benchmark. What is not given is the folder's, or else the default."""
    # A finished study needs none of its solvers, nor the same draws, to give its report again.
    stored = stored_settings(out)
    resumed = isinstance(stored.get("solvers"), list)
    if limit is None:
        limit = _kept(stored, "time_limit", _QUICK_LIMIT if quick else _LIMIT)
    if require_positive("the time limit", limit) > _MAX_LIMIT:
        raise InputError(f"the time limit must be at most {_MAX_LIMIT:,.0f} s, not {limit:g}")
    version = _kept(stored, "suite_version", suite.VERSION) if version is None else version
    problems, programs = suite.problems(quick, version), entrants.programs(commands)
    fingerprint, forms = suite.fingerprint(problems), {problem.cones for problem in problems}
    if resumed:
        field = _resumed(stored, solvers, programs)
        asked = _kept(stored, "asked", [])
    else:
        field = _ready(solvers, programs, forms)
        asked = [entrant.label for entrant in field if entrant.may_be_asked]
    digests = {x.label: x.digest for x in field if isinstance(x, Program)}
    settings = {
        "suite": suite.NAME,
        "suite_version": version,
        "problems": len(problems),
        "fingerprint": stored.get("fingerprint", fingerprint),
        "solvers": [entrant.label for entrant in field],
        "time_limit": limit,
    } | {name: x for name, x in (("asked", asked), ("commands", digests)) if x}
    proofs = {f"proof/{p.seed}": partial(isolated, proof, p) for p in problems}
    trials = {
        f"{problem.name}/{x.label}{f'/{tol}' * bool(tol)}": partial(trial, problem, x, tol, limit)
        for problem in problems
        for x in field
        for tol in (TOLERANCES if x.label in asked else (None,))
    }
    versions = machine.versions(tuple(x.name.lower() for x in field if isinstance(x, Solver)))
    # What meco itself decides of a row is fixed by the fingerprint and the row's model revision.
    with open_folder(out, "bench", settings, versions, proofs | trials, ["meco-cvx"]) as folder:
        if resumed and not folder.holds(proofs | trials):
            if settings["fingerprint"] != fingerprint:
                raise InputError(
                    f"{out} was begun on other instances; choose a new or empty folder"
                )
            labels = [x.label for x in field if isinstance(x, Solver)]
            _ready(labels, [x for x in field if isinstance(x, Program)], forms)
        run(folder, "proofs", proofs, pool, watch)
        run(folder, "solvers", trials, pool, watch)
        enclosures = {row["seed"]: row for row in rows_of(folder, proofs)}
        rows = [row | enclosures[row["seed"]] for row in rows_of(folder, trials)]
        for row in rows:  # those of release 0.1 name no cones
            row.update(cones=row.get("cones", "power"), error=error_of(row))
        return report(folder, rows)


def _kept(stored: dict[str, Any], name: str, default: Any) -> Any:
    """A folder's setting. For a damaged one the default stands in, and `open_folder` objects."""
    return stored[name] if type(stored.get(name)) is type(default) else default


def _resumed(
    stored: dict[str, Any], solvers: Sequence[str], programs: list[Program]
) -> list[Entrant]:
    digests = _kept(stored, "commands", {})
    given = {program.label for program in programs}
    absent = [Program(label, digest) for label, digest in digests.items() if label not in given]
    own = [label for label in map(str, stored["solvers"]) if label not in digests]
    return _field(entrants.named(solvers or own), programs + absent)


def _ready(solvers: Sequence[str], programs: list[Program], forms: set[str]) -> list[Entrant]:
    """These entrants, each known to run here; with none, all of CVXPY's solvers that do."""
    if find_spec("flint") is None:
        raise InputError("the proofs need python-flint: install meco-cvx's extra 'prove'")
    for program in programs:
        entrants.require_runnable(program)
    return _field(entrants.choose(solvers, forms) if solvers or not programs else [], programs)


def _field(solvers: list[Solver], programs: list[Program]) -> list[Entrant]:
    field: dict[str, Entrant] = {solver.label: solver for solver in solvers}
    for program in programs:
        if field.setdefault(program.label, program) is not program:
            raise InputError(f"two entrants are called {program.label}; rename the --command")
    return [field[label] for label in sorted(field)]
