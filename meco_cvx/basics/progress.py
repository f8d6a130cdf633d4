"""Progress of long work, as occasional lines on the logger ``meco_cvx.progress``."""

import threading
from time import monotonic
from typing import Self

from meco_cvx.basics.errors import log

# Seconds before the first line, and between two lines. Later they come a fifth of the age apart.
QUIET = 3.0
INTERVAL = 5.0

_log = log.getChild("progress")


class Progress:
    """Says where one call's work stands, once it has taken a while. Use it in a ``with``.

    Args:
        subject: what each line begins with.
        long_steps: whether one step may take seconds, as a large compiled one does. The lines then
            come from a thread, which lasts as long as the ``with``.
    """

    def __init__(self, subject: str, long_steps: bool = False) -> None:
        self._subject = subject
        self._began = monotonic()
        self._next_line_at = self._began + QUIET
        # The latest arguments of `at`, in one tuple so that the thread never sees a mix of two.
        self._state: tuple[str, int | None, int | None, float | None]
        self._state = ("starting", None, None, None)
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True) if long_steps else None

    def __enter__(self) -> Self:
        try:
            if self._thread:
                self._thread.start()
        except KeyboardInterrupt:
            self._ended.set()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread:
            self._ended.set()
            self._thread.join()

    def at(
        self, stage: str, count: int | None = None, of: int | None = None, gap: float | None = None
    ) -> None:
        """The work has reached this stage. It is cheap enough to call in every round of a loop."""
        self._state = stage, count, of, gap
        if not self._thread and monotonic() >= self._next_line_at:
            self._say()

    def _repeat(self) -> None:
        while not self._ended.wait(self._next_line_at - monotonic()):
            self._say()

    def _say(self) -> None:
        stage, count, of, gap = self._state
        age = monotonic() - self._began
        self._next_line_at = self._began + age + max(INTERVAL, age / 5)
        line = f"{self._subject}, after {age:.0f} s: {stage}"
        if count is not None:
            line += f" {count:,}"
        if of is not None:
            line += f" of {of:,}"
        if gap is not None:
            line += f", gap {gap:.1e}"
        _log.warning(line)
