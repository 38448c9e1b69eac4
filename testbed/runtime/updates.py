"""What a session has found, on its way from the pipeline's threads to whoever drives it."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

from testbed.receivers.common.plan import Plan
from testbed.results.detections import Detection, Findings
from testbed.results.events import Event
from testbed.search import Search

_CAPACITY = 50_000  # of each kind: some tens of megabytes


@dataclass
class Update(Findings):
    """Everything since the last poll."""

    truth: list[Detection] = field(default_factory=list)  # from the simulator, with the method "truth"
    errors: list[Exception] = field(default_factory=list)  # each text names a cause and its cure
    events: list[Event] = field(default_factory=list)  # as they become known. `Session.history` keeps them
    search: Search | None = None  # the one that all of these findings belong to
    plan: Plan | None = None
    earlier: list[Detection] = field(default_factory=list)  # the last of the searches before that one


class Outbox:
    """If nobody collects, detections hold up the receivers, and of the rest the old give way to the new.

    Old detections do too if they are `logged`, since holding up the receivers would leave holes in the log.
    """

    def __init__(self) -> None:
        self.logged = False
        self._update = Update()
        self._changed = threading.Condition()
        self._closed = self._warned = False

    @property
    def full(self) -> bool:
        return len(self._update.detections) >= _CAPACITY and not self.logged

    def begin(self, search: Search | None, plan: Plan | None) -> None:
        """Of the uncollected findings of the search before, the detections are kept, as `earlier`."""
        with self._changed:
            old = self._update
            self._update = Update(
                truth=old.truth,
                errors=old.errors,
                events=old.events,
                search=search,
                plan=plan,
                earlier=old.earlier + old.detections,
            )

    def post(
        self,
        findings: Findings | None = None,
        truth: Sequence[Detection] = (),
        errors: Sequence[Exception] = (),
        events: Sequence[Event] = (),
    ) -> None:
        with self._changed:
            update = self._update
            if findings:
                update.extend(findings)
            update.truth += truth
            update.errors += errors
            update.events += events
            for items in (update.traces, update.truth, update.candidates, update.analysed, update.events):
                del items[:-_CAPACITY]
            if self.logged and len(update.detections) > _CAPACITY:
                del update.detections[: -_CAPACITY // 2]
                self._warn_of_backlog()
            if update.detections or errors:
                self._changed.notify_all()

    def _warn_of_backlog(self) -> None:
        if not self._warned:
            self._warned = True
            logging.getLogger("testbed").warning(
                "Detections are not being taken as they are made, so the older ones are only in the log."
            )

    def collect(self, timeout_s: float) -> Update:
        """Waits for a detection, an error or the end."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._update.detections or self._update.errors or self._closed, timeout_s
            )
            update, self._update = self._update, Update(search=self._update.search, plan=self._update.plan)
            return update

    def close(self) -> None:
        """Nothing more will come."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
