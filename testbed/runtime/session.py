"""One run, as a front end sees it: starting it, watching it and changing it. `Pipeline` does the work."""

import atexit
import os
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

from captures.support.errors import InputError
from devices import RadioSettings
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.results.history import History
from testbed.results.sent import Sent
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.changes import pending
from testbed.runtime.health import Health, PendingKind, SourceInfo
from testbed.runtime.pipeline import Pipeline
from testbed.runtime.setup import Record, Setup, Transmit
from testbed.runtime.updates import Update
from testbed.search import Search
from testbed.simulation import Scene

LAST_SAMPLES_S = 0.8  # what a stop leaves the receivers, so that even a heavy search ends within two seconds


class Session:
    """A source, and all that listens to it. It cannot be started twice.

        with Session(Setup("sim:", search, scene=Scene(), duration_s=1)) as session:
            for update in session.follow():
                print(update.detections)

    Any thread may call it, and only `follow`, `wait` and `close` ever wait. Changes are carried out in
    order once it is running; until then they show in `Health.pending`, and can be cancelled. One that is
    refused shows in `Update.errors`, and the session goes on; an error that ends the session shows there too,
    and stays in `error`. Warnings go to the loggers "testbed" and "devices".
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._pipeline = Pipeline(setup)
        self._changes = self._pipeline.changes
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)
        self._ended = threading.Event()
        self._process = os.getpid()

    # Starting and stopping

    def start(self) -> None:
        """Open the source, build the receivers, begin to record and transmit, and then stream."""
        self._process = os.getpid()
        atexit.register(self.close, abandon=True)
        self._thread.start()

    def stop(self, abandon: bool = False) -> None:
        """Silence the transmitters at once, cancel all that is pending, and close the files.

        The receivers get a moment for what was read, unless `abandon`. It takes no lock, so that a signal
        handler may call it.
        """
        self._pipeline.stop_within(0 if abandon else LAST_SAMPLES_S)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the end, and say whether it has come."""
        return self.inherited or self._ended.wait(timeout_s)

    def close(self, abandon: bool = False) -> None:
        """`stop`, then `wait`."""
        if self._thread.ident and not self.inherited:
            self.stop(abandon)
            self.wait()
            self._thread.join()

    @property
    def inherited(self) -> bool:
        """Whether this is a forked child's copy. It has no threads, and the run remains the parent's."""
        return os.getpid() != self._process

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self.close(abandon=kind is not None)

    def _run(self) -> None:
        try:
            self._pipeline.run()
        finally:
            self._ended.set()
            atexit.unregister(self.close)

    # Watching

    def poll(self) -> Update:
        """What has come since the last call. Poll once more after the state is "ended"."""
        return self._pipeline.outbox.collect(0)

    def follow(self, interval_s: float = 0.1) -> Iterator[Update]:
        """An update as soon as there are detections, else every `interval_s`. Raises `error` at the end."""
        while not self.wait(0):
            yield self._pipeline.outbox.collect(interval_s)
        if self.inherited:
            raise InputError("A run belongs to the process that began it. Begin another in the forked child.")
        yield self.poll()
        if self.error:
            raise self.error

    def tap(self, capacity_samples: int = 1 << 22) -> BlockQueue[None]:
        """The newest blocks, for a display to `take`. Make it before `start` to see the very first."""
        self._pipeline.taps.append(tap := BlockQueue[None](capacity_samples, "drop the oldest"))
        return tap

    def health(self) -> Health:
        return self._pipeline.health()

    @property
    def error(self) -> Exception | None:
        """What ended it: an InputError, StorageError, DeviceError or ChildProcessError, or a bug."""
        return self._pipeline.error

    @property
    def stream_format(self) -> StreamFormat | None:
        """What the receivers are told; None until the source is open."""
        return self._pipeline.stream_format

    @property
    def history(self) -> History | None:
        """Of the whole run, with its events and the time of day; None until the source is open."""
        return self._pipeline.journal.history if self.stream_format else None

    @property
    def source(self) -> SourceInfo | None:
        """The rate, tuning and kind of the source; None until it is open."""
        return self._pipeline.source.info if self.stream_format else None

    @property
    def search(self) -> Search | None:
        """The search in force, with the default `max_offset_hz` filled in."""
        return self._pipeline.search

    @property
    def plan(self) -> Plan | None:
        """How that search is carried out: its receivers, those that refused it, and its ranges."""
        return scheduler.plan if (scheduler := self._pipeline.scheduler) else None

    @property
    def sent(self) -> tuple[Sent, ...]:
        """What its own transmitters are sending now, to score against: see `results/sent.py`."""
        return self._pipeline.switch.transmitters.sent

    def circumstances(self) -> dict[str, Any]:
        """What a capture of this source keeps on what is sent, and on its antennas. It must be open."""
        return self._pipeline.circumstances(self.search)

    def descriptions(self) -> list[str]:
        """For a summary: a sentence on each receiver that compresses."""
        return scheduler.summary.descriptions() if (scheduler := self._pipeline.scheduler) else []

    def advice(self) -> list[str]:
        """For a summary: what the samples so far say about the search's settings."""
        return scheduler.advice() if (scheduler := self._pipeline.scheduler) else []

    # Changing

    def set_radio(self, settings: RadioSettings) -> None:
        """Change frequency, gain or bandwidth. Transmitters and scene follow. The rate cannot change."""
        self._changes.ask(partial(self._pipeline.retune, settings), pending("radio", "Tuning the receiver."))

    def set_search(self, search: Search | None) -> None:
        """Change the receivers' settings. Transmitters follow its profile; a scene has its own."""
        self._changes.cancel("search")
        self._changes.ask(
            partial(self._pipeline.change_search, search), pending("search", "Changing the search.")
        )

    def set_transmit(self, wanted: Sequence[Transmit]) -> None:
        """Say what every transmitter should be doing now, in place of any earlier wish that is still waiting.

        One that is left out is closed. The frequency is the one asked for, never a receiver's default:
        nobody transmits by accident.
        """
        self._pipeline.wish(wanted)

    def set_scene(self, scene: Scene) -> None:
        """Change the simulated scene from its next repetition. Its seed and faults stay."""
        pipeline = self._pipeline
        pipeline.source_changes.ask(
            lambda: pipeline.radio().play(scene), pending("scene", "Changing the scene.")
        )

    def start_recording(self, record: Record) -> None:
        """Begin a recording, in place of any under way. If its disk fails, the session goes on."""
        self._changes.ask(
            partial(self._pipeline.record, record), pending("recording", "Beginning to record.")
        )

    def stop_recording(self) -> None:
        """The file closes when its last detections are in: see `Health.recording`."""
        self._changes.cancel("recording")
        self._changes.ask(lambda: self._pipeline.recorder.stop())

    def set_log(self, path: Path | None) -> None:
        """Begin a log in place of any under way, or with None end that. See `Health.log`."""
        self._changes.ask(lambda: self._pipeline.journal.log_to(path))

    def cancel(self, kind: PendingKind | None = None) -> None:
        """Take back what is pending of this kind, or of every kind.

        With no search to go back to, or with no radio, that stops the session. A stop is hurried.
        """
        pipeline, health = self._pipeline, self.health()
        kinds = {one.kind for one in health.pending if kind in (None, one.kind)}
        for changes in (self._changes, pipeline.source_changes):
            changes.cancel(kind)
        if "transmit" in kinds:
            pipeline.switch.cancel()
        if "search" in kinds:
            self._changes.ask(lambda: pipeline.change_search(pipeline.searches.asked_in_force), urgent=True)
        if kinds & {"stop", "reconnect"} or ("search" in kinds and health.state == "preparing"):
            self.stop(abandon="stop" in kinds)
