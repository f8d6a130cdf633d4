"""What the two cross-checks' reports share: a verdict, its reason, and how a run is shown."""

from dataclasses import asdict
from typing import Any

from meco_cvx import display
from meco_cvx.basics.arrays import finite


class Agreement(display.Tabular):
    """A report on several runs that should reach one answer. A subclass says when they do not."""

    def _objection(self) -> str | None:
        """Why the runs do not agree, or ``None`` if they do."""
        raise NotImplementedError

    def _consensus(self) -> str:
        """What they agree on, given that they do."""
        raise NotImplementedError

    @property
    def agree(self) -> bool:
        """Whether no certificate contradicts another, and the answer has a second witness."""
        return self._objection() is None

    @property
    def verdict(self) -> str:
        return "agree" if self.agree else "disagree"

    @property
    def reason(self) -> str:
        """The verdict's ground, in one sentence."""
        return self._objection() or self._consensus()

    def __repr__(self) -> str:
        return f"<Crosscheck: {self.verdict}; {self.reason}>"


def cell(number: float | None, form: str) -> str:
    """A number for a table, in this format. The cell is empty if there is none."""
    return "" if number is None else format(number, form)


def as_strict_json(run: Any) -> dict[str, Any]:
    """A run's fields, with ``None`` for a number that is not finite."""
    fields = asdict(run)
    return {name: finite(x) if isinstance(x, float) else x for name, x in fields.items()}
