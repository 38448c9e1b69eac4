import threading

import pytest

from testbed.runtime.analysers import LocalAnalyser, WorkerAnalyser


@pytest.fixture
def gate(monkeypatch):
    """Holds the receivers up until it is set."""
    opened = threading.Event()
    for kind, name in ((LocalAnalyser, "analyse"), (WorkerAnalyser, "receive")):
        work = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *given, work=work: opened.wait(120) and work(*given))
    yield opened
    opened.set()
