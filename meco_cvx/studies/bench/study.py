"""``meco bench``: prove each problem's optimum, and run every entrant on it."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

from meco_cvx.files.atomic import PathLike
from meco_cvx.problem import InputError, require_positive
from meco_cvx.studies import machine, suite
from meco_cvx.studies.bench import entrants
from meco_cvx.studies.bench.entrants import Entrant, OutsideProgram, Solver
from meco_cvx.studies.bench.grading import error_of
from meco_cvx.studies.bench.report import report
from meco_cvx.studies.bench.scores import TOLERANCES
from meco_cvx.studies.bench.trial import proof, trial
from meco_cvx.studies.folder import Folder, Row, Tasks, open_folder, stored_settings
from meco_cvx.studies.pools import Pool
from meco_cvx.studies.reports import Outcome
from meco_cvx.studies.runner import Watcher, rows_of, run
from meco_cvx.studies.suite import Problem
from meco_cvx.threads.sandbox import isolated

_LIMIT = 30.0  # seconds for each solve
_QUICK_LIMIT = 2.0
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
    is_resumed = isinstance(stored.get("solvers"), list)
    limit = _time_limit(limit, stored, quick)
    if version is None:
        version = _stored_or(stored, "suite_version", suite.VERSION)
    problems = suite.problems(quick, version)
    programs = entrants.programs(commands)
    fingerprint = suite.fingerprint(problems)
    forms = {problem.cones for problem in problems}

    if is_resumed:
        lineup = _stored_lineup(stored, solvers, programs)
        asked = _stored_or(stored, "asked", [])
    else:
        lineup = _runnable_lineup(solvers, programs, forms)
        asked = [entrant.label for entrant in lineup if entrant.may_be_asked]
    chosen_solvers = [entrant for entrant in lineup if isinstance(entrant, Solver)]
    chosen_programs = [entrant for entrant in lineup if isinstance(entrant, OutsideProgram)]

    settings = {
        "suite": suite.NAME,
        "suite_version": version,
        "problems": len(problems),
        "fingerprint": stored.get("fingerprint", fingerprint),
        "solvers": [entrant.label for entrant in lineup],
        "time_limit": limit,
    }
    # Release 0.1 had neither of these, and its folders must still match.
    if asked:
        settings["asked"] = asked
    if chosen_programs:
        settings["commands"] = {program.label: program.digest for program in chosen_programs}

    proofs = {f"proof/{problem.seed}": partial(isolated, proof, problem) for problem in problems}
    trials = _trials(problems, lineup, asked, limit)
    tasks = [*proofs, *trials]
    versions = machine.versions(tuple(solver.name.lower() for solver in chosen_solvers))

    # The problems behind a row are fixed by the fingerprint and the row's model revision.
    with open_folder(out, "bench", settings, versions, tasks, may_change=["meco-cvx"]) as folder:
        if is_resumed and not folder.holds(tasks):
            if settings["fingerprint"] != fingerprint:
                raise InputError(
                    f"{out} was begun on other instances; choose a new or empty folder"
                )
            _runnable_lineup([solver.label for solver in chosen_solvers], chosen_programs, forms)
        run(folder, "proofs", proofs, pool, watch)
        run(folder, "solvers", trials, pool, watch)
        return report(folder, _graded_rows(folder, proofs, trials))


def _time_limit(given: float | None, stored: dict[str, Any], quick: bool) -> float:
    default = _QUICK_LIMIT if quick else _LIMIT
    limit: float = _stored_or(stored, "time_limit", default) if given is None else given
    if require_positive("the time limit", limit) > _MAX_LIMIT:
        raise InputError(f"the time limit must be at most {_MAX_LIMIT:,.0f} s, not {limit:g}")
    return limit


def _stored_or(stored: dict[str, Any], name: str, default: Any) -> Any:
    """A folder's setting. For a damaged one the default stands in, and `open_folder` objects."""
    return stored[name] if type(stored.get(name)) is type(default) else default


def _trials(
    problems: list[Problem], lineup: list[Entrant], asked: list[str], limit: float
) -> Tasks:
    """A task for each problem and entrant. An entrant in ``asked`` gets one for each accuracy."""
    tasks = {}
    for problem in problems:
        for entrant in lineup:
            key = f"{problem.name}/{entrant.label}"
            if entrant.label in asked:
                for tolerance in TOLERANCES:
                    tasks[f"{key}/{tolerance}"] = partial(trial, problem, entrant, tolerance, limit)
            else:
                tasks[key] = partial(trial, problem, entrant, None, limit)
    return tasks


def _graded_rows(folder: Folder, proofs: Tasks, trials: Tasks) -> list[Row]:
    """Each trial's row, with the enclosure of its problem's optimum, and its error."""
    enclosures = {row["seed"]: row for row in rows_of(folder, proofs)}
    rows = [row | enclosures[row["seed"]] for row in rows_of(folder, trials)]
    for row in rows:
        row.setdefault("cones", "power")  # the rows of release 0.1 name no cones
        row["error"] = error_of(row)
    return rows


def _stored_lineup(
    stored: dict[str, Any], solvers: Sequence[str], programs: list[OutsideProgram]
) -> list[Entrant]:
    """The entrants of a folder that is resumed, whether or not they can run here."""
    digests = _stored_or(stored, "commands", {})
    given = {program.label for program in programs}
    not_given = [
        OutsideProgram(label, digest) for label, digest in digests.items() if label not in given
    ]
    stored_solvers = [label for label in map(str, stored["solvers"]) if label not in digests]
    return _by_label(entrants.named(solvers or stored_solvers), programs + not_given)


def _runnable_lineup(
    solvers: Sequence[str], programs: list[OutsideProgram], forms: set[str]
) -> list[Entrant]:
    """These entrants, each known to run here; with none, all of CVXPY's solvers that do."""
    if find_spec("flint") is None:
        raise InputError("the proofs need python-flint: install meco-cvx's extra 'prove'")
    for program in programs:
        entrants.require_runnable(program)
    if programs and not solvers:
        return _by_label([], programs)
    return _by_label(entrants.choose(solvers, forms), programs)


def _by_label(solvers: list[Solver], programs: list[OutsideProgram]) -> list[Entrant]:
    """All entrants in the order of their labels, which must differ."""
    lineup: dict[str, Entrant] = {solver.label: solver for solver in solvers}
    for program in programs:
        if program.label in lineup:
            raise InputError(f"two entrants are called {program.label}; rename the --command")
        lineup[program.label] = program
    return [lineup[label] for label in sorted(lineup)]
