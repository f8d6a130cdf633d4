"""Where an episode's tasks come from: a setting's laws, or the user's own instances."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meco_cvx.check.laws import local_bill
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.draws import random_instance


class Episodes:
    """An instance for each seed.

    Attributes:
        most_waiting: no episode has more tasks at one instant.
        usual_energy: the power of ten nearest the joules of a median task that is computed locally.
    """

    def __init__(self, tasks: Any, by: str | Sequence[str] | None, options: dict[str, Any]) -> None:
        self._options, self._own = options, _instances(tasks, by, options)
        for number, instance in enumerate(self._own):
            try:
                instance.require_solvable()
            except Exception as error:
                error.add_note(f"in episode {number}, counted from 0")
                raise
        sample = self._own or [self.get(0)]
        self.most_waiting = max(map(_most_waiting, self._own), default=len(sample[0]))
        joules = np.concatenate([local_bill(instance, 0.0) for instance in sample])
        usual = np.median(joules[joules > 0]) if joules.any() else 1.0
        self.usual_energy = float(f"1e{round(np.log10(usual))}")

    def get(self, seed: int) -> Instance:
        if self._own:
            return self._own[seed % len(self._own)]
        return random_instance(seed, **self._options)


def _instances(tasks: Any, by: Any, options: dict[str, Any]) -> list[Instance]:
    given = [tasks] if isinstance(tasks, Instance) else tasks
    ready = isinstance(given, list | tuple) and given and all(type(x) is Instance for x in given)
    if tasks is not None and not ready:
        from meco_cvx.files.fields.instances import read_groups

        columns = [by] if isinstance(by, str) else by or ()
        return list(read_groups(tasks, columns, **options).values())
    if idle := ["by"] * (by is not None) + list(options if ready else ()):
        raise InputError(f"{', '.join(idle)} would have no effect, since tasks= is not a table")
    return list(given or ())


def _most_waiting(instance: Instance) -> int:
    arrival, deadline = np.sort(instance.arrival), np.sort(instance.deadline)
    return int((np.arange(1, len(arrival) + 1) - deadline.searchsorted(arrival, "right")).max())
