"""The entrants of one benchmark together: those of a new folder, or of one that is resumed."""

from collections.abc import Sequence
from typing import Any

from meco_cvx.problem import InputError
from meco_cvx.studies.bench import entrants
from meco_cvx.studies.bench.entrants import Entrant, OutsideProgram, Solver
from meco_cvx.studies.bench.problems import AnyProblem
from meco_cvx.studies.folder import stored_or


def runnable(
    solvers: Sequence[str], programs: list[OutsideProgram], problems: Sequence[AnyProblem]
) -> list[Entrant]:
    """These entrants, each known to run here; with none, all of CVXPY's solvers that do."""
    needs = {problem.needs for problem in problems}
    for program in programs:
        entrants.require_runnable(program, needs)
    if programs and not solvers:
        return _by_label([], programs)
    return _by_label(entrants.choose(solvers, needs), programs)


def about(programs: list[OutsideProgram]) -> dict[str, Any]:
    """What a folder's settings keep of its outside programs."""
    declared = [program for program in programs if program.cones]
    return {
        "commands": {program.label: program.digest for program in programs},
        "cones": {program.label: list(program.cones) for program in declared},
    }


def stored(
    settings: dict[str, Any], solvers: Sequence[str], programs: list[OutsideProgram]
) -> list[Entrant]:
    """The entrants of a folder that is resumed, whether or not they can run here."""
    digests = stored_or(settings, "commands", {})
    cones = stored_or(settings, "cones", {})
    given = {program.label for program in programs}
    not_given = [
        OutsideProgram(label, digest, cones=tuple(stored_or(cones, label, [])))
        for label, digest in digests.items()
        if label not in given
    ]
    stored_solvers = [label for label in map(str, settings["solvers"]) if label not in digests]
    return _by_label(entrants.named(solvers or stored_solvers), programs + not_given)


def _by_label(solvers: list[Solver], programs: list[OutsideProgram]) -> list[Entrant]:
    """All entrants in the order of their labels, which must differ."""
    lineup: dict[str, Entrant] = {solver.label: solver for solver in solvers}
    for program in programs:
        if program.label in lineup:
            raise InputError(f"two entrants are called {program.label}; rename the --command")
        lineup[program.label] = program
    return [lineup[label] for label in sorted(lineup)]
