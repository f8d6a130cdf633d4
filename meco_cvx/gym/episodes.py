"""Where an episode's tasks come from: a setting's laws, or the user's own instances."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.check.laws import local_bill
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.draws import random_instance

_WITHOUT_SHARED_CPUS = (
    'meco.score judges a policy on them; or give each task a CPU, with ignore="cpu_id" for a table '
    "or instance.replace(cpu_id=None)"
)


class Episodes:
    """An instance for each seed.

    Attributes:
        most_waiting: no episode has more tasks at one instant.
        usual_energy: the power of ten nearest the joules of a median task that is computed locally.
    """

    def __init__(self, tasks: Any, by: str | Sequence[str] | None, options: dict[str, Any]) -> None:
        if "cpu_id" in options:
            raise NotCoveredError(
                "the environment does not cover shared CPUs (it was given a cpu_id); meco.score "
                "judges a policy on them"
            )
        self._options = options
        self._own = _own_instances(tasks, by, options)
        for number, instance in enumerate(self._own):
            try:
                instance.require_covered(["cpu_id"], "the environment", _WITHOUT_SHARED_CPUS)
                instance.require_solvable()
            except Exception as error:
                error.add_note(f"in episode {number}, counted from 0")
                raise
        if self._own:
            self.most_waiting = max(map(_most_waiting, self._own))
            self.usual_energy = _usual_energy(self._own)
        else:
            sample = self.get(0)
            self.most_waiting = len(sample)
            self.usual_energy = _usual_energy([sample])

    def get(self, seed: int) -> Instance:
        if self._own:
            return self._own[seed % len(self._own)]
        return random_instance(seed, **self._options)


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
