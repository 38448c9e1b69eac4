import threading

import pytest

from testbed.pipeline.analysers import LocalAnalyser, WorkerAnalyser


@pytest.fixture
def gate(monkeypatch):
    """Holds the receivers up until it is set."""
    opened = threading.Event()
    for kind in (LocalAnalyser, WorkerAnalyser):
        monkeypatch.setattr(
            kind, "analyse", lambda self, jobs, analyse=kind.analyse: opened.wait(120) and analyse(self, jobs)
        )
    yield opened
    opened.set()
