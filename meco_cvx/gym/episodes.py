"""Where an episode's tasks come from: a setting's laws, or the user's own instances."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from inspect import signature
from typing import Any

import numpy as np

from meco_cvx.check.laws import local_bill
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.draws import random_instance

_WITHOUT_SHARED_CPUS = (
    'meco/Offloading-v1 takes them; or give each task a CPU, with ignore="cpu_id" for a table or '
    "instance.replace(cpu_id=None)"
)
_OWN_OPTIONS = (
    "tasks",
    "by",
    "slot_length",
    "seats",
    "energy_unit",
    "miss_penalty",
    "render_mode",
)
# What to do about options that other parts of the library take.
_INSTEAD = {
    **dict.fromkeys(
        ("constraints", "objective", "extension"), "meco.score judges a policy under it"
    ),
    **dict.fromkeys(
        ("max_power_w", "circuit_power_w", "weight", "fixed_cpu_hz", "max_cpu_hz", "cpu_id"),
        "give it to an Instance or a table, and pass that as tasks=",
    ),
    "seed": "pass it to reset",
}


class Episodes:
    """An instance for each seed.

    Attributes:
        most_tasks: no episode has more tasks.
        most_waiting: no episode has more tasks at one instant.
        usual_energy: the power of ten nearest the joules of a median task that is computed locally.
    """

    def __init__(
        self,
        tasks: Any,
        by: str | Sequence[str] | None,
        options: dict[str, Any],
        uncovered: Collection[str] = (),
    ) -> None:
        self._options = options
        self._own = _own_instances(tasks, by, options)
        for number, instance in enumerate(self._own):
            try:
                instance.require_covered(uncovered, "this environment", _WITHOUT_SHARED_CPUS)
                instance.require_solvable()
            except Exception as error:
                error.add_note(f"in episode {number}, counted from 0")
                raise
        if self._own:
            self.most_tasks = max(map(len, self._own))
            self.most_waiting = max(map(_most_waiting, self._own))
            self.usual_energy = _usual_energy(self._own)
        else:
            sample = self.get(0)
            self.most_tasks = len(sample)
            self.most_waiting = len(sample)
            self.usual_energy = _usual_energy([sample])

    def get(self, seed: int) -> Instance:
        if self._own:
            return self._own[seed % len(self._own)]
        options = dict(self._options)
        cpu_id = options.pop("cpu_id", None)
        drawn = random_instance(seed, **options)
        return drawn if cpu_id is None else drawn.replace(cpu_id=cpu_id)


def require_known_options(options: Collection[str], are_drawn: bool) -> None:
    """Refuse what is no option of drawing episodes, or else of reading them."""
    from meco_cvx.files.fields.instances import read_instance

    _, *passed_on = signature(random_instance if are_drawn else read_instance).parameters
    known = sorted([*_OWN_OPTIONS, *passed_on, *(["cpu_id"] if are_drawn else [])])
    episodes = "drawn episodes" if are_drawn else "your own tasks"
    for name in options:
        if name in known:
            continue
        alike = get_close_matches(name, known, n=1)
        guess = f"did you mean {alike[0]!r}?" if alike else f"it takes {', '.join(known)}"
        raise InputError(
            f"with {episodes}, the environment takes no option {name!r:.60}; "
            f"{_INSTEAD.get(name, guess)}"
        )


def _own_instances(tasks: Any, by: Any, options: dict[str, Any]) -> list[Instance]:
    """The user's episodes; none if they are to be drawn, with these options."""
    given = [tasks] if isinstance(tasks, Instance) else tasks
    if given is not None and not _are_instances(given):
        from meco_cvx.files.fields.instances import read_groups

        columns = [by] if isinstance(by, str) else by
        return list(read_groups(tasks, columns or (), **options).values())

    unused = [] if by is None else ["by"]
    if given is not None:
        unused += options
    if unused:
        raise InputError(f"{', '.join(unused)} would have no effect, since tasks= is not a table")
    return list(given or ())


def _are_instances(given: Any) -> bool:
    if not isinstance(given, list | tuple) or not given:
        return False
    return all(type(item) is Instance for item in given)


def _most_waiting(instance: Instance) -> int:
    """The most windows that are open at once, which is just after some arrival."""
    arrivals = np.sort(instance.arrival)
    opened = np.arange(1, len(arrivals) + 1)
    closed = np.sort(instance.deadline).searchsorted(arrivals, "right")
    return int((opened - closed).max())


def _usual_energy(instances: list[Instance]) -> float:
    joules = np.concatenate([local_bill(instance, 0.0) for instance in instances])
    median = np.median(joules[joules > 0]) if joules.any() else 1.0
    return float(f"1e{round(np.log10(median))}")
