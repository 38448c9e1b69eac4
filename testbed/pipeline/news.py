"""What a session has found, on its way from the pipeline's threads to whoever drives it."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

from testbed.results import Detection, Trace

_CAPACITY = 50_000  # of each kind


@dataclass
class News:
    """Everything since the last poll. Samples count as in the blocks, so they go back after a seek."""

    detections: list[Detection] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    truth: list[Detection] = field(default_factory=list)  # from the simulator, with the method "truth"
    errors: list[Exception] = field(default_factory=list)  # each text names a cause and its cure


class Mailbox:
    """If nobody collects, old traces and truth give way to new, and detections hold up the receivers."""

    def __init__(self) -> None:
        self._news = News()
        self._changed = threading.Condition()
        self._bounded = True
        self._closed = False

    def post(
        self,
        detections: Sequence[Detection] = (),
        traces: Sequence[Trace] = (),
        truth: Sequence[Detection] = (),
        errors: Sequence[Exception] = (),
    ) -> None:
        with self._changed:
            if detections:
                self._changed.wait_for(lambda: len(self._news.detections) < _CAPACITY or not self._bounded)
            news = self._news
            news.detections += detections
            news.traces += traces
            news.truth += truth
            news.errors += errors
            del news.traces[:-_CAPACITY], news.truth[:-_CAPACITY]
            if detections or errors:
                self._changed.notify_all()

    def collect(self, timeout_s: float) -> News:
        with self._changed:
            self._changed.wait_for(
                lambda: self._news.detections or self._news.errors or self._closed, timeout_s
            )
            news, self._news = self._news, News()
            self._changed.notify_all()
            return news

    def unbound(self) -> None:
        """Let the last detections in, whether or not anybody collects."""
        with self._changed:
            self._bounded = False
            self._changed.notify_all()

    def close(self) -> None:
        """Nothing more will come."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
