"""The search in force in a session, and the one that is being prepared to take its place."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

from captures.support.units import format_duration
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection, Findings
from testbed.results.events import Event
from testbed.runtime.changes import pending
from testbed.runtime.health import Health, Pending
from testbed.runtime.journal import Journal
from testbed.runtime.scheduler import Scheduler
from testbed.runtime.setup import Setup
from testbed.runtime.sources import Replay, Source
from testbed.runtime.stored import full_search, stored_rows
from testbed.runtime.updates import Outbox
from testbed.runtime.workers import WorkerPool
from testbed.search import Search

log = logging.getLogger("testbed")

_GLANCE_S = 0.05
_HEAVY_LAG_S = 0.5  # a live search that is this far behind has the cores to itself


class Searches:
    """Only the session's own thread changes it."""

    def __init__(
        self,
        setup: Setup,
        source: Source,
        stream: StreamFormat,
        pool: WorkerPool,
        journal: Journal,
        outbox: Outbox,
        deliver: Callable[[Findings], object],
    ) -> None:
        self.scheduler: Scheduler | None = None  # of the search in force
        self.pending: Pending | None = None
        self._setup, self._source, self._stream, self._pool = setup, source, stream, pool
        self._journal, self._outbox, self._deliver = journal, outbox, deliver
        self._coming: Scheduler | None = None
        self._halted = False  # the search in force has given up its cores to the coming one
        self.asked: Search | None = None  # the latest, as it was given
        self.asked_in_force: Search | None = None
        self._skipped_samples = 0

    def add_to(self, health: Health) -> Health:
        present, coming = self.scheduler, self._coming
        compiling = any(scheduler.compiling for scheduler in (present, coming) if scheduler)
        return replace(present.add_to(health) if present else health, compiling=compiling)

    def full(self, search: Search) -> Search:
        info = self._source.info
        return full_search(
            search, info.capture, info.settings.center_hz, info.sample_rate_hz, info.real_radio
        )

    def prepare(self, asked: Search | None) -> None:
        """The search in force carries on until the new one is ready, unless it is too heavy to keep up."""
        self.asked, search = asked, asked and self.full(asked)
        if self._coming and search == self._coming.search:
            return
        self._drop_coming()
        present = self.scheduler
        if search is None:
            self._put_in_force(None)
        elif present is None or search != present.search or self._halted:
            self._warn_of_unused(search)
            if search.has_own_sampler:
                from testbed.runtime.analyser import draw_kernels

                draw_kernels(search, self._stream)
            self._halt_if_heavy()
            self.pending = pending("search", self._waiting_text())
            self._coming = Scheduler(
                search, self._stream, self._source.info, self._setup, self._pool, self._stored_for(search)
            )

    def wait_for_first(self, stopping: Callable[[], bool]) -> None:
        while self._coming and not stopping():
            self._coming.prepared.wait(_GLANCE_S)
            self.supervise()

    def supervise(self) -> None:
        """Call it every so often. It raises the error of a search that could not be prepared."""
        if (coming := self._coming) and coming.prepared.is_set():
            if coming.error:
                self._drop_coming()
                if self.asked != self.asked_in_force and self.scheduler:
                    self.prepare(self.asked_in_force)
                raise coming.error
            if self._setup.wait_for_workers:
                coming.wait_for_analysers()
            self._put_in_force(coming)
        if self.scheduler and not self._halted:
            self.scheduler.watch_speed()
            self._note_skips(self.scheduler)

    def stop_waiting(self) -> None:
        """The session is ending."""
        self._drop_coming()
        if self.scheduler:
            self.scheduler.stop_waiting()

    def finish(self, gives_up: Callable[[], bool]) -> Exception | None:
        """Let the receivers finish what was read, and return their error if they had one."""
        if (scheduler := self.scheduler) is None:
            return None
        try:
            scheduler.blocks.close()
            while not (self._halted or gives_up() or scheduler.finished.wait(_GLANCE_S)):
                scheduler.watch_speed()
            return scheduler.error
        finally:
            scheduler.close()

    def _stored_for(self, search: Search) -> Iterable[Detection]:
        """The live detections, where a carrier lock needs them."""
        source = self._source
        if not (
            search.max_offset_hz and isinstance(source, Replay) and "around_s" in source.capture.info.extras
        ):
            return ()
        log.warning(
            "This recording keeps only the detected bursts, so the carriers on which they were found are "
            "searched beside the lock's own. A few weak bursts may still differ from the live run's."
        )
        return stored_rows(source.capture, "detections")

    def _halt_if_heavy(self) -> None:
        info = self._source.info
        if info.live and self.scheduler and not self._halted:
            health = self.scheduler.add_to(Health())
            if (health.speed or 1) < 1 or health.waiting_samples > _HEAVY_LAG_S * info.sample_rate_hz:
                self._halted = True
                self.scheduler.close()

    def _waiting_text(self) -> str:
        if self.scheduler is None:
            return "Preparing the receivers."
        meanwhile = "nothing is searched" if self._halted else "the search before it goes on"
        return f"Preparing the new search. Until it is ready, {meanwhile}."

    def _warn_of_unused(self, search: Search) -> None:
        record = self._setup.record
        stored = ("compression", "sampler") if record and record.compressed else ()
        for name in search.unused():
            if name not in stored:
                log.warning(f"`{name}` has no effect on {' or '.join(search.methods)} in this search.")

    def _drop_coming(self) -> None:
        if self._coming:
            self._coming.close()
        self._coming = self.pending = None

    def _put_in_force(self, scheduler: Scheduler | None) -> None:
        old, self.scheduler, self._coming = self.scheduler, scheduler, None
        self.asked_in_force, self._skipped_samples = self.asked, 0
        if old and not self._halted:
            old.hand_over()
        if old:
            text = scheduler.plan.description if scheduler and scheduler.plan else "The search was ended."
            self._journal.note("search changed", text)
        self._halted, self.pending = False, None
        self._journal.history.search_for(scheduler.search.candidates if scheduler else ())
        self._outbox.begin(scheduler.search if scheduler else None, scheduler.plan if scheduler else None)
        if scheduler:
            scheduler.begin(self._deliver, lambda: self._outbox.full)

    def _note_skips(self, scheduler: Scheduler) -> None:
        skipped, rate_hz = scheduler.blocks.dropped_samples, self._source.info.sample_rate_hz
        if skipped_s := (skipped - self._skipped_samples) / rate_hz:
            self._skipped_samples = skipped
            text = f"The receivers fell behind, and skipped {format_duration(skipped_s)} of signal."
            start_s = max(self._journal.health.position / rate_hz - skipped_s, 0.0)
            self._journal.history.note(Event("analysis skipped", start_s, text, duration_s=skipped_s))
