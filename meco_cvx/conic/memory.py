"""What `certify` keeps of a problem with parameters, to be quicker the next time."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp

from meco_cvx.conic.hint import Hint
from meco_cvx.conic.template import Template

_ATTRIBUTE = "_meco_memory"


@dataclass(eq=False)
class Memory:
    """It holds no value, bound or certificate. It is kept in the problem, and goes with it."""

    template: Template
    hint: Hint = field(default_factory=Hint)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled or copied problem has ``None`` in its place."""
        return type(None), ()


def memory_of(problem: cp.Problem) -> Memory:
    memory: Memory | None = getattr(problem, _ATTRIBUTE, None)
    if memory is None or memory.template.is_outdated(problem):
        memory = Memory(Template(problem))
        setattr(problem, _ATTRIBUTE, memory)
    return memory
