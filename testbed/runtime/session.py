"""One run, from opening its source to closing it. `Session._read` shows the whole way of a block."""

import atexit
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from captures.support.errors import InputError
from devices import DeviceError, RadioSettings
from testbed.calibration import Calibration
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.results.detections import Findings
from testbed.results.history import History
from testbed.results.sent import Sent
from testbed.runtime.array import array_entries, calibration_for, warn_if_retuned
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.changes import Changes, pending
from testbed.runtime.compressing import require_iq
from testbed.runtime.health import Health, Pending, PendingKind, SourceInfo, State
from testbed.runtime.journal import Journal
from testbed.runtime.log_file import check_log
from testbed.runtime.misreading import MisreadingCheck
from testbed.runtime.preparing import compression_of, context_s
from testbed.runtime.recorder import Recorder
from testbed.runtime.recording import Recording
from testbed.runtime.scheduler import Scheduler
from testbed.runtime.searches import Searches
from testbed.runtime.setup import Record, Setup, Transmit, is_simulated
from testbed.runtime.sources import RadioSource, Replay, Source, open_source
from testbed.runtime.stored import circumstances, extras_for, stream_format
from testbed.runtime.transmit_switch import TransmitSwitch
from testbed.runtime.transmitters import Transmitters, check_transmit
from testbed.runtime.updates import Outbox, Update
from testbed.runtime.workers import WorkerPool
from testbed.search import Search
from testbed.signals import Profile
from testbed.simulation import Scene

log = logging.getLogger("testbed")

_GLANCE_S = 0.05
_GRACE_S = 0.5  # how long news of an error waits for the last samples to be analysed
LAST_SAMPLES_S = 0.8  # and how long a stop does, so that even a heavy search ends within two seconds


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
        self.error: Exception | None = None  # InputError, StorageError, DeviceError, ChildProcessError, a bug
        self.stream_format: StreamFormat | None = None  # what the receivers are told, once the source is open
        self._state: State = "opening"
        self._profile, self._tuning = setup.profile_in_use, setup.radio
        self._pool, self._outbox = setup.pool or WorkerPool(spare=1), Outbox()
        self._switch = TransmitSwitch(setup, lambda: self._stopping)
        self._first_wish = self._switch.wish(setup.transmit)
        self._taps: list[BlockQueue[None]] = []
        self._changes = Changes(self._report)
        self._source_changes = Changes(self._report)  # only its reader may touch a receiver
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)
        self._reader = threading.Thread(target=self._read, name="source", daemon=True)
        self._ended = threading.Event()
        self._stopping, self._stopped_at, self._give_up_at = False, 0.0, math.inf
        self._process = os.getpid()
        self._source: Source
        self._recorder: Recorder
        self._misreading = MisreadingCheck()
        self._journal: Journal
        self._searches: Searches
        self._calibration: Calibration | None = None

    def _read(self) -> None:
        """The way of a block. Each `put` goes into a queue. When one is full, a file waits and a radio skips.

        source -+-> recorder
                +-> scheduler: frames -> analysers -> merge in order -+-> recorder
                |                                                     +-> journal: the history and the log
                |                                                     +-> poll -> terminal | window | script
                +-> taps -> the window's spectrum
        """
        try:
            while block := self._source.read():
                for listener in (self._journal, self._recorder, self._scheduler, *self._taps):
                    if listener is not None:
                        listener.put(block)
                if truth := self._source.sent(block.stop):
                    self._recorder.add_truth(truth)
                    self._outbox.post(truth=truth)
                while self._source_changes.do_next():
                    pass
        except Exception as error:
            self._end(error)
        self._end(None)

    def _deliver(self, findings: Findings) -> None:
        self._recorder.add_findings(findings)
        self._journal.add_findings(findings)
        self._misreading.add(findings)
        self._outbox.post(findings)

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
        self._stop_within(0 if abandon else LAST_SAMPLES_S)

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

    # Watching

    def poll(self) -> Update:
        """What has come since the last call. Poll once more after the state is "ended"."""
        return self._outbox.collect(0)

    def follow(self, interval_s: float = 0.1) -> Iterator[Update]:
        """An update as soon as there are detections, else every `interval_s`. Raises `error` at the end."""
        while not self.wait(0):
            yield self._outbox.collect(interval_s)
        if self.inherited:
            raise InputError("A run belongs to the process that began it. Begin another in the forked child.")
        yield self.poll()
        if self.error:
            raise self.error

    def tap(self, capacity_samples: int = 1 << 22) -> BlockQueue[None]:
        """The newest blocks, for a display to `take`. Make it before `start` to see the very first."""
        self._taps.append(tap := BlockQueue[None](capacity_samples, "drop the oldest"))
        return tap

    def health(self) -> Health:
        state = self._state  # read first, so that "ended" always comes with the final figures
        if self.stream_format is None:
            return Health(state, pending=self._pending(state))
        return replace(
            self._searches.add_to(self._journal.health),
            state=state,
            recording=self._recorder.status,
            transmitters=self._switch.transmitters.status,
            pending=self._pending(state),
        )

    @property
    def history(self) -> History | None:
        """Of the whole run, with its events and the time of day; None until the source is open."""
        return self._journal.history if self.stream_format else None

    @property
    def source(self) -> SourceInfo | None:
        """The rate, tuning and kind of the source; None until it is open."""
        return self._source.info if self.stream_format else None

    @property
    def search(self) -> Search | None:
        """The search in force, with the default `max_offset_hz` filled in."""
        return scheduler.search if (scheduler := self._scheduler) else None

    @property
    def plan(self) -> Plan | None:
        """How that search is carried out: its receivers, those that refused it, and its ranges."""
        return scheduler.plan if (scheduler := self._scheduler) else None

    @property
    def sent(self) -> tuple[Sent, ...]:
        """What its own transmitters are sending now, to score against: see `results/sent.py`."""
        return self._switch.transmitters.sent

    def descriptions(self) -> list[str]:
        """For a summary: a sentence on each receiver that compresses."""
        return scheduler.summary.descriptions() if (scheduler := self._scheduler) else []

    def advice(self) -> list[str]:
        """For a summary: what the samples so far say about the search's settings."""
        return scheduler.advice() if (scheduler := self._scheduler) else []

    # Changing

    def set_radio(self, settings: RadioSettings) -> None:
        """Change frequency, gain or bandwidth. Transmitters and scene follow. The rate cannot change."""
        self._changes.ask(partial(self._retune, settings), pending("radio", "Tuning the receiver."))

    def set_search(self, search: Search | None) -> None:
        """Change the receivers' settings. Transmitters follow its profile; a scene has its own."""
        self._changes.cancel("search")
        self._changes.ask(partial(self._change_search, search), pending("search", "Changing the search."))

    def set_transmit(self, wanted: Sequence[Transmit]) -> None:
        """Say what every transmitter should be doing now, in place of any earlier wish that is still waiting.

        One that is left out is closed. The frequency is the one asked for, never a receiver's default:
        nobody transmits by accident.
        """
        wish = self._switch.wish(wanted)
        self._changes.ask(partial(self._on_air, partial(self._switch.grant, wish)), urgent=not wish.devices)

    def set_scene(self, scene: Scene) -> None:
        """Change the simulated scene from its next repetition. Its seed and faults stay."""
        self._source_changes.ask(lambda: self._radio().play(scene), pending("scene", "Changing the scene."))

    def start_recording(self, record: Record) -> None:
        """Begin a recording, in place of any under way. If its disk fails, the session goes on."""
        self._changes.ask(partial(self._record, record), pending("recording", "Beginning to record."))

    def stop_recording(self) -> None:
        """The file closes when its last detections are in: see `Health.recording`."""
        self._changes.cancel("recording")
        self._changes.ask(lambda: self._recorder.stop())

    def set_log(self, path: Path | None) -> None:
        """Begin a log in place of any under way, or with None end that. See `Health.log`."""
        self._changes.ask(lambda: self._journal.log_to(path))

    def cancel(self, kind: PendingKind | None = None) -> None:
        """Take back what is pending of this kind, or of every kind.

        With no search to go back to, or with no radio, that stops the session. A stop is hurried.
        """
        kinds = {one.kind for one in self._pending(self._state) if kind in (None, one.kind)}
        for changes in (self._changes, self._source_changes):
            changes.cancel(kind)
        if "transmit" in kinds:
            self._switch.cancel()
        if "search" in kinds:
            self._changes.ask(lambda: self._change_search(self._searches.asked_in_force), urgent=True)
        if kinds & {"stop", "reconnect"} or ("search" in kinds and self._state == "preparing"):
            self.stop(abandon="stop" in kinds)

    def _pending(self, state: State) -> tuple[Pending, ...]:
        if state == "ended":
            return ()
        if self._stopping:
            return (Pending("stop", "Stopping.", self._stopped_at),)
        shown = [*self._switch.pending, *self._changes.pending, *self._source_changes.pending]
        if self.stream_format and (preparing := self._searches.pending):
            shown.append(preparing)
        if self.stream_format and (outage_s := self._source.outage_s) is not None:
            text = "Waiting for the receiver to come back."
            shown.append(Pending("reconnect", text, time.monotonic() - outage_s))
        return tuple(dict.fromkeys(shown))

    @property
    def _scheduler(self) -> Scheduler | None:
        return self._searches.scheduler if self.stream_format else None

    def _report(self, error: Exception) -> None:
        self._outbox.post(errors=[error])

    def _end(self, error: Exception | None) -> None:
        """With no error, the receivers finish all that was read."""
        if error and not self.error:
            self.error = error
            self._report(error)
        self._stop_within(_GRACE_S if error else math.inf)

    def _stop_within(self, seconds: float) -> None:
        self._stopped_at = self._stopped_at or time.monotonic()
        self._give_up_at = min(self._give_up_at, time.monotonic() + seconds)
        self._stopping = True
        self._changes.wake()

    # On the session's own thread

    def _run(self) -> None:
        try:
            with ExitStack() as closing:
                try:
                    self._open(closing)
                    self._serve()
                except Exception as error:
                    self._end(error)
                self._state = "stopping"
        except Exception as error:
            self._end(error)
        finally:
            self._state = "ended"
            self._outbox.close()
            self._ended.set()
            atexit.unregister(self.close)

    def _open(self, closing: ExitStack) -> None:
        """Whatever can be refused comes before anything is sent. `closing` undoes it from the bottom up."""
        setup = self.setup
        if setup.record:
            setup.record.check()
        if setup.log:
            check_log(setup.log)
        check_transmit(setup.transmit, setup.rx, self._profile, self._tuning)
        self._source = source = open_source(setup)
        closing.callback(source.close)
        for warning in source.info.capture.warnings if source.info.capture else ():
            log.warning(warning)
        self._journal = journal = Journal(source, self._outbox)
        closing.callback(journal.close)
        self._recorder = Recorder(source.info, setup.history_s, self._recording_ended, self._end)
        closing.callback(self._recorder.close)
        stream = stream_format(source.info.capture, source.info.sample_rate_hz, setup.offset_hz)
        stream = replace(stream, sampler=source.info.sampler, antennas=source.info.antennas)
        self._calibration = calibration_for(setup.calibration, source.info.capture, source.info.channels)
        warn_if_retuned(self._calibration, source.info.tunings)
        stream = replace(stream, calibration=self._calibration.gains if self._calibration else None)
        self._searches = Searches(setup, source, stream, self._pool, journal, self._outbox, self._deliver)
        self.stream_format = stream
        if self._pool is not setup.pool:
            closing.callback(self._pool.close)
        closing.callback(self._wind_down)
        if isinstance(source, RadioSource):
            self._switch.transmitters, source.note = Transmitters(source.air, source.truth), journal.note
        closing.callback(self._switch.close)
        closing.callback(source.cancel)

        self._state = "preparing"
        self._searches.prepare(setup.search)
        self._searches.wait_for_first(lambda: self._stopping)
        if setup.record and not self._stopping:
            self._record(setup.record)
        if not self._stopping:
            self._switch.grant(self._first_wish, self._profile, self._tuning)
            journal.log_to(setup.log)
            self._reader.start()
            self._state = "running"

    def _serve(self) -> None:
        while not self._stopping:
            self._changes.do_next()
            self._changes.attempt(self._searches.supervise)
            if self._scheduler and self._scheduler.error:
                raise self._scheduler.error
            self._switch.watch(self._profile, self._tuning, self._journal.note)
            self._changes.wait(_GLANCE_S)

    def _wind_down(self) -> None:
        self._searches.stop_waiting()
        if began := self._reader.ident is not None:
            self._reader.join()
        self._end(self._searches.finish(lambda: not began or time.monotonic() >= self._give_up_at))
        if isinstance(self._source, Replay) and self.search and self.stream_format:
            with suppress(InputError):  # the file may have been closed, and the search has its results
                self._misreading.warn(self._source.capture, self.search, self.stream_format.offset_hz)

    def _retune(self, settings: RadioSettings) -> None:
        radio, outcome = self._radio(), Future[None]()

        def retune() -> None:
            try:
                if outcome.set_running_or_notify_cancel():
                    radio.configure(settings)
                    outcome.set_result(None)
            except (InputError, DeviceError) as error:
                outcome.set_exception(error)

        # Wait for the receiver, so that a transmitter switched on next has the new frequency.
        self._source_changes.ask(retune)
        while not wait([outcome], _GLANCE_S).done:
            if self._stopping:
                return
            if radio.outage_s is not None and outcome.cancel():
                raise DeviceError("The receiver is gone, and keeps its settings. Tune it when it is back.")
        outcome.result()
        warn_if_retuned(self._calibration, radio.info.tunings)
        before, self._tuning = self._tuning, settings
        if replace(before, gain_db=settings.gain_db) != settings:
            self._searches.prepare(self._searches.asked)
            self._on_air(self._switch.transmitters.follow)

    def _change_search(self, search: Search | None) -> None:
        self._searches.prepare(search)
        if search and search.profile != self._profile:
            self._profile = search.profile
            self._on_air(self._switch.transmitters.follow)

    def _on_air(self, change: Callable[[Profile, RadioSettings], object]) -> None:
        """Real transmitters are slow, so they stay off the source's thread. Simulated ones must be on it."""
        if is_simulated(self.setup.rx):
            self._source_changes.ask(partial(change, self._profile, self._tuning))
        else:
            change(self._profile, self._tuning)

    def _record(self, record: Record) -> None:
        stream = self.stream_format
        assert stream
        source, profile, search, compression = self._source.info, self._profile, self.search, None
        if record.compressed or source.sampler.is_blocks:
            require_iq(source.sampler)
        record.check()
        if record.compressed:
            pool = self._pool if source.live or self.setup.workers_only else None
            compression = compression_of(record, search or self._searches.full(Search(profile)), stream, pool)

        spacing = search.antenna_spacing if search else self.setup.antenna_spacing
        made_with = extras_for(profile, search, source.real_radio)
        array = array_entries(stream.antennas, spacing, self._calibration)

        def extras() -> dict[str, Any]:
            return made_with | circumstances(source.capture, stream, self.sent, array)

        history, around_s = self._journal.history, context_s(record, self.plan)
        logged = bool(self.setup.log or self._journal.health.log)
        self._recorder.start(
            Recording(record, source, search, history, extras, compression, around_s, logged)
        )

    def _recording_ended(self, record: Record, error: Exception | None) -> None:
        if error:
            self._journal.note("recording failed", f"The recording has ended. {error}")
        if record is self.setup.record and not (error and self.setup.unattended):
            self._end(error)
        elif error:
            self._report(error)

    def _radio(self) -> RadioSource:
        if not isinstance(self._source, RadioSource):
            raise InputError("A replay keeps the rate, frequency, gain and scene of its recording.")
        return self._source
