"""Driving a session from a test."""

import time

from captures import open_capture
from testbed.runtime import Session, Update, stored_rows
from testbed.search import Search
from testbed.signals import load_profile
from testbed.simulation import Scene

PAPER = load_profile("paper")
LONE = Scene(PAPER, users=("3",), paths=1, fading=False, snr_db=10)
QUICK = Search(PAPER, ("mf",), users=("3", "5"))


class Watched(Session):
    """A session that keeps all of its updates."""

    def __init__(self, setup):
        super().__init__(setup)
        self.seen = Update()
        self.blocks = self.tap(1 << 26)

    def gather(self):
        self.seen.extend(update := self.poll())
        self.seen.truth += update.truth
        self.seen.errors += update.errors

    def until(self, condition):
        deadline = time.monotonic() + 120
        while self.gather() or not condition():
            assert time.monotonic() < deadline, f"gave up waiting: {self.error or self.health()}"
            time.sleep(0.005)

    def advance(self, seconds):
        target = self.health().samples + seconds * 2e6
        self.until(lambda: self.health().samples >= target)

    def finish(self):
        self.until(lambda: self.wait(0))
        self.gather()


def finished(setup):
    with Watched(setup) as session:
        session.finish()
    return session


def contents(path):
    """A recording's description, samples, detections and truth."""
    with open_capture(path) as capture:
        tables = (list(stored_rows(capture, table)) for table in ("detections", "truth"))
        return capture.info, capture.read(0, capture.info.stop), *tables
