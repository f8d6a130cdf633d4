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
from meco_cvx.problem import InputError, log
from meco_cvx.studies.bench import attempt
from meco_cvx.threads.sandbox import CrashError, KilledError, Sandbox, with_sandbox

# Labels go into Markdown, CSV and plots as they are, so they hold nothing that those would read.
_OPTION = r"[A-Za-z]\w*=[\w.+-]+"
_FORM = re.compile(rf"(\w+)(?::({_OPTION}(?:,{_OPTION})*))?", re.ASCII)
_NAME = re.compile(r"[A-Za-z][\w.+-]{0,39}", re.ASCII)

SETUP_SECONDS = 120.0  # for a sandbox to import CVXPY, warm the solver up and build a model


class Solver(NamedTuple):
    label: str
    name: str
    options: dict[str, Any]

    @property
    def may_be_asked(self) -> bool:
        return solvers.may_be_asked(self.name, self.options)


class Program(NamedTuple):
    """A folder keeps only the ``digest`` of a command, so opening one never runs anything."""

    label: str
    digest: str
    words: tuple[str, ...] = ()

    @property
    def may_be_asked(self) -> bool:
        return any("{tol}" in word for word in self.words)


Entrant = Solver | Program


def choose(texts: Sequence[str], forms: set[str]) -> list[Solver]:
    """The solvers written as ``NAME[:OPTION=VALUE,...]``; with none, all that work here.

    Raises:
        InputError: a solver that was asked for is missing, lacks the cones or refuses to run.
    """
    installed = attempt.candidates(forms)
    chosen = named(texts or installed)
    for entrant in list(chosen):
        if solvers.solver_name(entrant.name) not in installed:
            second = ", or with second-order ones" * ("soc" in forms)
            raise InputError(
                f"{entrant.name} is not an installed CVXPY solver with power and exponential "
                f"cones{second}; those are {', '.join(installed)}"
            )
        _require_each_option_once(entrant)
        try:
            with_sandbox(partial(_try_out, entrant))
        except (InputError, CrashError, TimeoutError) as error:
            reason = f"solver {entrant.label} does not run: {str(error) or 'it hangs'}"
            if texts:
                raise InputError(reason) from None
            log.warning("left out: %s", reason)
            chosen.remove(entrant)
    return chosen


def named(texts: Sequence[str]) -> list[Solver]:
    """The solvers that these texts name, each once, whether or not they are installed."""
    return sorted({entrant.label: entrant for entrant in map(_solver, texts)}.values())


def programs(texts: Sequence[str]) -> list[Program]:
    """The programs written as ``NAME=PROGRAM {problem} {point}``, whether or not they exist."""
    return sorted(set(map(_program, texts)))


def require_runnable(program: Program) -> None:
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


def _require_each_option_once(entrant: Solver) -> None:
    names = re.findall(r"(\w+)=", entrant.label)
    for name in entrant.options:
        if names.count(name) > 1:
            raise InputError(f"--solver {entrant.label} gives {name} more than once")


def _try_out(entrant: Solver, box: Sandbox) -> None:
    box.call(partial(attempt.try_out, entrant.name, {}), SETUP_SECONDS)
    try:
        box.call(partial(attempt.try_out, entrant.name, entrant.options), 1.0)
    except KilledError:
        raise
    except (TimeoutError, CrashError):
        return  # the options were taken; what they lead to is for the benchmark to record


def _solver(text: str) -> Solver:
    match = _FORM.fullmatch(text.replace(" ", ""))
    if not match:
        raise InputError(
            f"--solver takes NAME or NAME:OPTION=VALUE,..., such as SCS:eps=1e-7; not {text!r:.80}"
        )
    solver, given = match[1].upper(), match[2]
    pairs = [option.split("=") for option in given.split(",")] if given else []
    options = {name: _value(value) for name, value in pairs}
    return Solver(f"{solver}:{given}" if given else solver, solver, options)


def _value(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _program(text: str) -> Program:
    name, equals, command = (part.strip() for part in text.partition("="))
    if not (equals and _NAME.fullmatch(name)):
        raise InputError(
            "--command takes 'NAME=PROGRAM {problem} {point}', where NAME is a letter and then up "
            f"to 39 letters, digits or marks of ._+-; not {text!r:.80}"
        )
    try:  # on Windows a backslash is part of a path
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"--command {name}: {str(error).lower()}") from None
    for needed in ("{problem}", "{point}"):
        if not any(needed in word for word in words[1:]):
            raise InputError(f"--command {name}: {needed} must stand among the program's arguments")
    for word in words:
        if word in ("<", ">", ">>", "2>", "|", "&&", ";") or word.startswith((">{", "<{")):
            raise InputError(f"--command {name}: {word} needs a shell, and none is used")
        if re.fullmatch(r"\{\w+\}", word) and word not in ("{problem}", "{point}", "{tol}"):
            raise InputError(
                f"--command {name}: {word} is none of {{problem}}, {{point}} and {{tol}}"
            )
    digest = hashlib.sha256(os.fsencode("\0".join(words))).hexdigest()[:16]
    return Program(name, digest, (os.path.expanduser(words[0]), *words[1:]))
