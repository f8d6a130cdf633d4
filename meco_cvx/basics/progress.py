"""Progress of long work, as occasional lines on the logger ``meco_cvx.progress``."""

import threading
from time import monotonic
from typing import Self

from meco_cvx.basics.errors import log

# Seconds before the first line, and between two lines. Later they come a fifth of the age apart.
QUIET, INTERVAL = 3.0, 5.0

_log = log.getChild("progress")


class Progress:
    """Says where one call's work stands, once it has taken a while. Use it in a ``with``.

    Args:
        subject: what each line begins with.
        long_steps: whether one step may take seconds, as a large compiled one does. The lines then
            come from a thread, which lasts as long as the ``with``.
    """

    def __init__(self, subject: str, long_steps: bool = False) -> None:
        self._subject, self._began = subject, monotonic()
        self._due = self._began + QUIET
        self._state: tuple[str, int | None, int | None, float | None] = "starting", None, None, None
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
        if not self._thread and monotonic() >= self._due:
            self._say()

    def _repeat(self) -> None:
        while not self._ended.wait(self._due - monotonic()):
            self._say()

    def _say(self) -> None:
        (stage, count, of, gap), age = self._state, monotonic() - self._began
        self._due = self._began + age + max(INTERVAL, age / 5)
        text = f"{self._subject}, after {age:.0f} s: {stage}"
        text += "" if count is None else f" {count:,}"
        text += "" if of is None else f" of {of:,}"
        _log.warning(text if gap is None else f"{text}, gap {gap:.1e}")
