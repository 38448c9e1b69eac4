"""Handing blocks to the receivers, in this process or in one of their own."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from captures import Block, Tuning
from captures.errors import InputError
from testbed.pipeline.health import SourceInfo
from testbed.pipeline.lane import Lane
from testbed.pipeline.remote import RemoteAcquirer
from testbed.pipeline.setup import Setup
from testbed.results import Findings
from testbed.search import Search

if TYPE_CHECKING:
    from testbed.stream.acquirer import Acquirer

# Once a live block has waited this long, analysis skips to the present. A run of fixed length is a
# measurement rather than a display, so being complete matters more there than being current.
PATIENCE_S, FIXED_LENGTH_PATIENCE_S = 2.0, 5.0
_LAST_WORK_S = 1.0
_LIVE_CAPACITY_SAMPLES = 1 << 24
_WAITING_CAPACITY_SAMPLES = 1 << 18


class Analyser:
    """Feeds blocks to the receivers. It makes a source wait, unless that is live: then it skips ahead.

    `report(findings, position)` gets what was found once the samples up to `position` were fed.
    """

    def __init__(
        self,
        setup: Setup,
        source: SourceInfo,
        report: Callable[[Findings, int], None],
        refuse: Callable[[Exception], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.search: Search | None = None
        self.description = ""
        self.locks: dict[str, float] = {}
        self.analysed_samples = 0
        self.ready = threading.Event()
        self._setup, self._source, self._report, self._refuse = setup, source, report, refuse
        self._acquirer: Acquirer | RemoteAcquirer | None = None
        self._tuning: Tuning | None = None
        self._position = 0
        self._patience_s = FIXED_LENGTH_PATIENCE_S if setup.duration_s else PATIENCE_S
        self._fed = self._left = False
        self._wanted: Search | None = None
        self._stale_before = self._began = 0.0
        self._skipped = self._refused = 0  # by this thread, and by the source's
        capacity = _LIVE_CAPACITY_SAMPLES if source.live else _WAITING_CAPACITY_SAMPLES
        self._lane = Lane(
            "analyser", capacity, self._collect, lambda error: None if self._left else fail(error)
        )

    @property
    def skipped_samples(self) -> int:
        return self._skipped + self._refused

    def set_search(self, search: Search | None) -> None:
        """An impossible search fails the session if it is the first, and is refused otherwise.

        One that a later call has overtaken is never built.
        """
        self._wanted = search
        self._lane.put(partial(self._build, search))

    def put(self, block: Block, tuning: Tuning) -> None:
        now = time.monotonic()
        job = partial(self._feed, block, tuning, now)
        if not self._lane.put(job, len(block.samples), wait=not self._source.live):
            self._stale_before = now  # one long skip loses fewer bursts than many short ones
            self._refused += len(block.samples)

    def end_pass(self) -> None:
        """The next block, if any, may lie anywhere."""
        self._lane.put(self._finish)

    def abandon(self) -> None:
        discarded = self._lane.discard()
        if self._source.live:
            self._refused += discarded

    def close(self) -> None:
        self._lane.put(partial(self._replace, None))
        self._lane.close()

    def join(self, timeout_s: float) -> bool:
        return self._lane.join(timeout_s)

    def leave(self) -> None:
        """Nobody waits for the findings any more. A process that is still at work soon after is ended."""
        self.abandon()
        self._left = True
        if not self.join(0):
            threading.Thread(target=self._end_process, daemon=True).start()

    def _end_process(self) -> None:
        if not self.join(_LAST_WORK_S) and isinstance(acquirer := self._acquirer, RemoteAcquirer):
            acquirer.kill()

    def _build(self, search: Search | None) -> None:
        if self.ready.is_set() and (search == self.search or search is not self._wanted):
            return
        try:
            acquirer = self._acquirer_for(search) if search else None
        except InputError as error:
            if not self.ready.is_set():
                raise
            self._refuse(error)
            return
        self._finish()
        self._replace(acquirer)
        self.search, self.description = search, acquirer.describe() if acquirer else ""
        self.locks, self.analysed_samples, self._skipped, self._refused = {}, 0, 0, 0
        self._began = time.monotonic()
        self.ready.set()

    def _acquirer_for(self, search: Search) -> "Acquirer | RemoteAcquirer":
        capture, apart = self._source.capture, self._source.live or self._setup.apart
        return (RemoteAcquirer if apart else _local_acquirer)(
            search,
            self._source.sample_rate_hz,
            offset_hz=self._setup.offset_hz,
            is_complex=capture is None or capture.is_complex,
            threads=self._setup.threads,
            ready=partial(self._lane.put, self._collect),
        )

    def _replace(self, acquirer: "Acquirer | RemoteAcquirer | None") -> None:
        if self._acquirer:
            self._acquirer.close()
        self._acquirer = acquirer

    def _feed(self, block: Block, tuning: Tuning, queued_at: float) -> None:
        if self._acquirer is None:
            return
        if self._source.live and time.monotonic() - queued_at > self._patience_s:
            self._stale_before = time.monotonic()
        if queued_at < self._stale_before:
            if queued_at >= self._began:  # an older block is the backlog of the search before
                self._skipped += len(block.samples)
            return
        if self._tuning not in (None, tuning):
            block = replace(block, gap=True, tuning=tuning)
        self._tuning, self._position, self._fed = tuning, block.stop, True
        findings = self._acquirer.feed(block)
        self.analysed_samples += len(block.samples)
        self._publish(findings, self._acquirer)

    def _collect(self) -> None:
        if self._acquirer and self._fed:
            self._publish(self._acquirer.collect(), self._acquirer)

    def _finish(self) -> None:
        if self._acquirer and self._fed:
            self._fed = False
            self._publish(self._acquirer.finish(), self._acquirer)
            self._acquirer.reset()

    def _publish(self, findings: Findings, acquirer: "Acquirer | RemoteAcquirer") -> None:
        self.locks = acquirer.locks
        self._report(findings, self._position)


def _local_acquirer(*arguments: Any, **options: Any) -> "Acquirer":
    """Imported only when needed, since that loads numba."""
    from testbed.stream.acquirer import Acquirer

    return Acquirer(*arguments, **options)
