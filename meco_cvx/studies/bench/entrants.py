"""Who runs in a benchmark: CVXPY's solvers with their options, and outside programs."""

import hashlib
import os
import re
import shlex
import shutil
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from meco_cvx.conic import solvers
from meco_cvx.conic.cbf.cones import NEEDS
from meco_cvx.problem import InputError, log
from meco_cvx.studies.bench import attempt
from meco_cvx.threads.sandbox import CrashError, KilledError, Sandbox, with_sandbox

# Labels go into Markdown, CSV and plots as they are, so they hold nothing that those would read.
_OPTION = r"[A-Za-z]\w*=[\w.+-]+"
_FORM = re.compile(rf"(\w+)(?::({_OPTION}(?:,{_OPTION})*))?", re.ASCII)
_NAME = re.compile(r"[A-Za-z][\w.+-]{0,39}", re.ASCII)
_CONES = ("linear", *NEEDS)
_PLACEHOLDERS = ("{problem}", "{point}", "{tol}")
_SHELL_OPERATORS = ("<", ">", ">>", "2>", "|", "&&", ";")

_TRY_OUT_SECONDS = 1.0  # for a solver to refuse its options
SETUP_SECONDS = 120.0  # for a sandbox to import CVXPY, warm the solver up and build a model


class Solver(NamedTuple):
    """One of CVXPY's solvers. Its ``label`` is its name with the options as they were written."""

    label: str
    name: str
    options: dict[str, Any]

    @property
    def may_be_asked(self) -> bool:
        """Whether we can ask it for an accuracy, and its options do not set one."""
        return solvers.may_be_asked(self.name, self.options)

    def takes(self, needs: frozenset[str]) -> bool:
        return solvers.takes(self.name, needs)


class OutsideProgram(NamedTuple):
    """A command that reads a CBF file and writes a point.

    A folder keeps only the ``digest`` of its ``words``, so opening one never runs anything.
    If it declares no ``cones``, it is given every problem.
    """

    label: str
    digest: str
    words: tuple[str, ...] = ()
    cones: tuple[str, ...] = ()

    @property
    def may_be_asked(self) -> bool:
        return any("{tol}" in word for word in self.words)

    def takes(self, needs: frozenset[str]) -> bool:
        return not self.cones or needs <= set(self.cones)


Entrant = Solver | OutsideProgram


def choose(texts: Sequence[str], needs: set[frozenset[str]]) -> list[Solver]:
    """The solvers written as ``NAME[:OPTION=VALUE,...]``; with none, all that work here.

    Raises:
        InputError: a solver that was asked for is missing, lacks the cones or refuses to run.
    """
    installed = attempt.candidates(needs)
    chosen = []
    for entrant in named(texts or installed):
        _require_among(installed, entrant)
        _require_each_option_once(entrant)
        try:
            with_sandbox(partial(_try_out, entrant))
        except (InputError, CrashError, TimeoutError) as error:
            reason = f"solver {entrant.label} does not run: {str(error) or 'it hangs'}"
            if texts:
                raise InputError(reason) from None
            log.warning("left out: %s", reason)
        else:
            chosen.append(entrant)
    return chosen


def named(texts: Sequence[str]) -> list[Solver]:
    """The solvers that these texts name, each once, whether or not they are installed."""
    by_label = {entrant.label: entrant for entrant in map(_parse_solver, texts)}
    return sorted(by_label.values())


def programs(texts: Sequence[str]) -> list[OutsideProgram]:
    """The programs written as ``NAME[:CONE,...]=PROGRAM {problem} {point}``, found or not."""
    return sorted(set(map(_parse_program, texts)))


def require_runnable(program: OutsideProgram, needs: set[frozenset[str]]) -> None:
    if not program.words:
        raise InputError(
            f"{program.label} has problems left, and a folder does not keep commands; give its "
            "--command again"
        )
    if shutil.which(program.words[0]) is None:
        raise InputError(
            f"--command {program.label}: there is no program {program.words[0]!r:.200} that may "
            "be run; give its path, or its interpreter first. No shell is used"
        )
    if not any(map(program.takes, needs)):
        fewest = ",".join(sorted(min(needs, key=lambda own: (len(own), sorted(own)))))
        raise InputError(
            f"--command {program.label}: each problem needs more than {','.join(program.cones)}; "
            f"the simplest needs {fewest}"
        )


def _require_among(installed: list[str], entrant: Solver) -> None:
    if solvers.solver_name(entrant.name) not in installed:
        raise InputError(
            f"{entrant.name} is not an installed CVXPY solver with the cones of any of these "
            f"problems; those are {', '.join(installed) or 'none'}"
        )


def _require_each_option_once(entrant: Solver) -> None:
    names = re.findall(r"(\w+)=", entrant.label)
    for name in entrant.options:
        if names.count(name) > 1:
            raise InputError(f"--solver {entrant.label} gives {name} more than once")


def _try_out(entrant: Solver, box: Sandbox) -> None:
    """Raise if the solver does not start, or refuses its options."""
    box.call(partial(attempt.try_out, entrant.name, {}), SETUP_SECONDS)
    try:
        box.call(partial(attempt.try_out, entrant.name, entrant.options), _TRY_OUT_SECONDS)
    except KilledError:
        raise
    except (TimeoutError, CrashError):
        return  # the options were taken; what they lead to is for the benchmark to record


def _parse_solver(text: str) -> Solver:
    match = _FORM.fullmatch(text.replace(" ", ""))
    if not match:
        raise InputError(
            f"--solver takes NAME or NAME:OPTION=VALUE,..., such as SCS:eps=1e-7; not {text!r:.80}"
        )
    solver = match[1].upper()
    given = match[2]
    pairs = [option.split("=") for option in given.split(",")] if given else []
    options = {name: _parse_value(value) for name, value in pairs}
    label = f"{solver}:{given}" if given else solver
    return Solver(label, solver, options)


def _parse_value(text: str) -> Any:
    """An option's value: a whole number, a number, true or false, or else the text."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _parse_program(text: str) -> OutsideProgram:
    head, equals, command = (part.strip() for part in text.partition("="))
    name, declares, listed = head.partition(":")
    if not (equals and _NAME.fullmatch(name)):
        raise InputError(
            "--command takes 'NAME=PROGRAM {problem} {point}', where NAME is a letter and then up "
            f"to 39 letters, digits or marks of ._+-; not {text!r:.80}"
        )
    cones = _parse_cones(name, listed) if declares else ()
    if os.name == "nt":  # there a backslash is part of a path
        command = command.replace("\\", "\\\\")
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(f"--command {name}: {str(error).lower()}") from None
    _check_words(name, words)
    digest = hashlib.sha256(os.fsencode("\0".join(words))).hexdigest()[:16]
    program, *arguments = words
    return OutsideProgram(name, digest, (os.path.expanduser(program), *arguments), cones)


def _parse_cones(name: str, text: str) -> tuple[str, ...]:
    listed = [cone.strip().lower() for cone in text.split(",")]
    for cone in listed:
        if cone not in _CONES:
            raise InputError(
                f"--command {name}: {cone!r:.40} is none of the cones {', '.join(_CONES)}"
            )
    return tuple(cone for cone in _CONES if cone in listed)


def _check_words(name: str, words: list[str]) -> None:
    """Refuse a command that lacks a placeholder, has an unknown one, or was meant for a shell."""
    for needed in ("{problem}", "{point}"):
        if not any(needed in word for word in words[1:]):
            raise InputError(f"--command {name}: {needed} must stand among the program's arguments")
    for word in words:
        if word in _SHELL_OPERATORS or word.startswith((">{", "<{")):
            raise InputError(f"--command {name}: {word} needs a shell, and none is used")
        if re.fullmatch(r"\{\w+\}", word) and word not in _PLACEHOLDERS:
            raise InputError(
                f"--command {name}: {word} is none of {{problem}}, {{point}} and {{tol}}"
            )
