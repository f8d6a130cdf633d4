import logging
import threading

import pytest

from meco_cvx.basics import progress as module
from meco_cvx.basics.progress import Progress


def test_it_is_silent_at_first_and_then_occasional(monkeypatch, caplog):
    now = 0.0
    monkeypatch.setattr(module, "monotonic", lambda: now)
    with Progress("search") as progress:
        for now in range(20):
            progress.at("node", 1000 * now, 50_000, 0.5**now)
        now = 100
        progress.at("certifying")
        now = 119  # by this age, lines are 20 s apart
        progress.at("certifying")
    assert caplog.messages == [
        "search, after 3 s: node 3,000 of 50,000, gap 1.2e-01",
        "search, after 8 s: node 8,000 of 50,000, gap 3.9e-03",
        "search, after 13 s: node 13,000 of 50,000, gap 1.2e-04",
        "search, after 18 s: node 18,000 of 50,000, gap 3.8e-06",
        "search, after 100 s: certifying",
    ]
    assert {x.name for x in caplog.records} == {"meco_cvx.progress"}


def test_a_long_step_is_reported_meanwhile_and_ctrl_c_leaves_no_thread(monkeypatch):
    monkeypatch.setattr(module, "QUIET", 0)
    monkeypatch.setattr(module, "INTERVAL", 0.001)
    said, before = threading.Event(), set(threading.enumerate())

    def listen(record):
        if record.getMessage().endswith("s: one long step"):
            said.set()

    monkeypatch.setattr(logging.getLogger("meco_cvx.progress"), "filters", [listen])

    def work():
        with Progress("search", long_steps=True) as progress:
            progress.at("one long step")
            assert said.wait(60)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    assert set(threading.enumerate()) <= before
