"""``meco bench``: find each problem's optimum, and run every entrant on it."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from meco_cvx.files.atomic import PathLike
from meco_cvx.problem import InputError, require_positive
from meco_cvx.studies import machine, suite
from meco_cvx.studies.bench import lineups
from meco_cvx.studies.bench.entrants import Entrant, OutsideProgram, Solver, programs
from meco_cvx.studies.bench.problems import AnyProblem, FileProblem, read_folder
from meco_cvx.studies.bench.report import report
from meco_cvx.studies.bench.scores import DEFAULTS, SWEEP, TIMEOUT, TOLERANCES
from meco_cvx.studies.bench.trial import Call, not_tried, proof, proof_key, trial
from meco_cvx.studies.exchange.model_grading import error_of
from meco_cvx.studies.folder import Folder, Row, open_folder, stored_or, stored_settings
from meco_cvx.studies.pools import Pool
from meco_cvx.studies.reports import Outcome
from meco_cvx.studies.runner import Watcher, run
from meco_cvx.threads.sandbox import isolated

_LIMIT = 30.0  # seconds for each solve
_QUICK_LIMIT = 2.0
_MAX_LIMIT = 1e6  # seconds; the system's timers overflow not far beyond


class Choice(NamedTuple):
    """Which problems: a version of the suite, or the CBF files in a folder."""

    quick: bool = False
    version: int | None = None
    files: Path | None = None


def bench(
    out: PathLike,
    choice: Choice,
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
    limit = _time_limit(limit, stored, choice.quick)
    given_programs = programs(commands)
    problems, about_problems = _problems(choice, stored)

    if is_resumed:
        lineup = lineups.stored(stored, solvers, given_programs)
        asked = stored_or(stored, "asked", [])
        sweep = stored_or(stored, "sweep", [])
    else:
        _require_at_hand(problems)
        lineup = lineups.runnable(solvers, given_programs, problems)
        asked = [entrant.label for entrant in lineup if entrant.may_be_asked]
        sweep = list(SWEEP)
    chosen_solvers = [entrant for entrant in lineup if isinstance(entrant, Solver)]
    chosen_programs = [entrant for entrant in lineup if isinstance(entrant, OutsideProgram)]

    settings = about_problems | {
        "solvers": [entrant.label for entrant in lineup],
        "time_limit": limit,
    }
    if "fingerprint" in stored:
        settings["fingerprint"] = stored["fingerprint"]
    # Earlier releases lacked some of these, and their folders must still match.
    optional = {"asked": asked, "sweep": sweep} | lineups.about(chosen_programs)
    settings |= {name: value for name, value in optional.items() if value}

    proofs = {proof_key(problem): partial(isolated, proof, problem, limit) for problem in problems}
    calls = _calls(problems, lineup, asked, sweep)
    tasks = [*proofs, *(call.key for call in calls)]
    versions = machine.versions(tuple(solver.name.lower() for solver in chosen_solvers))

    # The problems behind a row are fixed by the fingerprint and the row's model revision.
    with open_folder(out, "bench", settings, versions, tasks, may_change=["meco-cvx"]) as folder:
        if is_resumed and not folder.holds(tasks):
            if settings.get("fingerprint") != about_problems.get("fingerprint"):
                raise InputError(
                    f"{out} was begun on other instances; choose a new or empty folder"
                )
            _require_at_hand(problems)
            lineups.runnable([solver.label for solver in chosen_solvers], chosen_programs, problems)
        run(folder, "proofs", proofs, pool, watch)
        for stage, of_stage in _stages(calls).items():
            jobs = {call.key: _job(folder, call, sweep, limit) for call in of_stage}
            run(folder, stage, jobs, pool, watch)
        left_out = [row for key in proofs for row in folder.done[key] if "reason" in row]
        return report(folder, _graded_rows(folder, calls), left_out)


def _time_limit(given: float | None, stored: dict[str, Any], quick: bool) -> float:
    default = _QUICK_LIMIT if quick else _LIMIT
    limit: float = stored_or(stored, "time_limit", default) if given is None else given
    if require_positive("the time limit", limit) > _MAX_LIMIT:
        raise InputError(f"the time limit must be at most {_MAX_LIMIT:,.0f} s, not {limit:g}")
    return limit


def _problems(choice: Choice, stored: dict[str, Any]) -> tuple[Sequence[AnyProblem], Row]:
    """The problems, and the settings that tell them from any others."""
    stored_files = stored_or(stored, "files", {})
    if choice.files is None and not stored_files:
        version = choice.version
        if version is None:
            version = stored_or(stored, "suite_version", suite.VERSION)
        problems = suite.problems(choice.quick, version)
        about = {"suite": suite.NAME, "suite_version": version, "problems": len(problems)}
        return problems, about | {"fingerprint": suite.fingerprint(problems)}

    if choice.quick or choice.version is not None:
        raise InputError(
            "--quick and --suite-version choose from our suite, and not from CBF files"
        )
    if choice.files is None:
        files = [FileProblem(name, digest) for name, digest in stored_files.items()]
    else:
        files = read_folder(choice.files.expanduser())
    return files, {"problems": len(files), "files": {file.name: file.digest for file in files}}


def _require_at_hand(problems: Sequence[AnyProblem]) -> None:
    """Raise unless these problems can be run, and not only reported."""
    first = problems[0]
    if isinstance(first, FileProblem):
        if not first.packed:
            raise InputError(
                "problems are left, and a study keeps no files; give their folder again"
            )
    elif find_spec("flint") is None:
        raise InputError("the proofs need python-flint: install meco-cvx's extra 'prove'")


def _calls(
    problems: Sequence[AnyProblem], lineup: list[Entrant], asked: list[str], sweep: list[str]
) -> list[Call]:
    """A folder with no ``sweep`` is of release 0.2, which called no solver at its defaults."""

    def accuracies(entrant: Entrant) -> Sequence[str | None]:
        if entrant.label not in asked:
            return [None]
        if not sweep:
            return TOLERANCES
        return [DEFAULTS, *sweep] if isinstance(entrant, Solver) else sweep

    return [
        Call(problem, entrant, accuracy)
        for problem in problems
        for entrant in lineup
        for accuracy in accuracies(entrant)
    ]


def _stages(calls: list[Call]) -> dict[str, list[Call]]:
    """The calls at the defaults, and then those of each accuracy in turn."""
    stages: dict[str, list[Call]] = {DEFAULTS: []}
    for call in calls:
        stages.setdefault(call.asked or DEFAULTS, []).append(call)
    return {stage: own for stage, own in stages.items() if own}


def _job(folder: Folder, call: Call, sweep: list[str], limit: float) -> Callable[[], list[Row]]:
    """An entrant that ran out of time at one accuracy is not asked for a finer one."""
    if call.asked in sweep[1:]:
        looser = sweep[sweep.index(call.asked) - 1]
        if any(row["status"] == TIMEOUT for row in folder.done[call._replace(asked=looser).key]):
            return partial(not_tried, call, looser)
    (proven,) = folder.done[proof_key(call.problem)]
    return partial(trial, call, limit, proven)


def _graded_rows(folder: Folder, calls: list[Call]) -> list[Row]:
    """Each call's row, with the enclosure of its problem's optimum, and its error."""
    rows = []
    for call in calls:
        (proven,) = folder.done[proof_key(call.problem)]
        for measured in folder.done[call.key]:
            row = measured | {name: proven.get(name) for name in ("lower", "upper")}
            row["proven"] = proven.get("proven", True)
            row.setdefault("cones", "power")  # the rows of release 0.1 name no cones
            if "error" not in row:
                row["error"] = error_of(row)
            rows.append(row)
    return rows
