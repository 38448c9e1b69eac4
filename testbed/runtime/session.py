"""One run, from opening its source to closing it. `Session._read` shows the whole way of a block."""

import atexit
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial, wraps
from queue import Empty, SimpleQueue
from typing import Any, Concatenate, ParamSpec, Self

from captures.support.errors import InputError, StorageError
from devices import DeviceError, RadioSettings
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.results.detections import Findings
from testbed.results.sent import Sent
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.compressing import compression_for, require_iq
from testbed.runtime.health import Health, Meter, SourceInfo, State
from testbed.runtime.recorder import Recorder
from testbed.runtime.recording import RecordingFile, warn_if_too_close
from testbed.runtime.scheduler import Scheduler
from testbed.runtime.setup import Record, Setup, Transmit, is_simulated
from testbed.runtime.sources import RadioSource, Source, open_source
from testbed.runtime.stored import circumstances, full_search, stream_format
from testbed.runtime.transmitters import Transmitters, check_transmit
from testbed.runtime.updates import Outbox, Update
from testbed.runtime.workers import CannotSend, WorkerPool
from testbed.search import Search
from testbed.simulation import Scene

log = logging.getLogger("testbed")
Change = Callable[[], object]
P = ParamSpec("P")

_CHECK_S = 0.5  # how often transmitters are asked whether they are still there
_GLANCE_S = 0.05
_GRACE_S = 0.5  # how long news of an error waits for the last samples to be analysed


def _in_turn(
    change: Callable[Concatenate["Session", P], None],
) -> Callable[Concatenate["Session", P], None]:
    """The method returns at once, and the session's own thread does its work."""

    @wraps(change)
    def ask(session: "Session", /, *arguments: P.args, **keywords: P.kwargs) -> None:
        session._changes.put(partial(change, session, *arguments, **keywords))

    return ask


class Session:
    """A source, and all that listens to it. It cannot be started twice.

        with Session(Setup("sim:", search, scene=Scene(), duration_s=1)) as session:
            for update in session.follow():
                print(update.detections)

    Any thread may call it, and only `follow`, `wait` and `close` ever wait. Changes are carried out in
    order once it is running. One that is refused shows in `Update.errors`, and the session goes on; an
    error that ends the session shows there too, and stays in `error`. Warnings go to the loggers
    "testbed" and "devices".
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.error: Exception | None = None  # InputError, StorageError, DeviceError, ChildProcessError, a bug
        self.stream_format: StreamFormat | None = None  # what the receivers are told, once the source is open
        self._state: State = "opening"
        self._search, self._profile, self._tuning = setup.search, setup.profile_in_use, setup.radio
        self._scheduler: Scheduler | None = None  # of the search in force
        self._next_scheduler: Scheduler | None = None  # of one that is being prepared
        self._pool = setup.pool or WorkerPool(spare=1)
        self._transmitters, self._outbox = Transmitters(), Outbox()
        self._taps: list[BlockQueue[None]] = []
        self._changes: SimpleQueue[Change] = SimpleQueue()
        self._source_changes: SimpleQueue[Change] = SimpleQueue()  # only its reader may touch a receiver
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)
        self._reader = threading.Thread(target=self._read, name="source", daemon=True)
        self._ended = threading.Event()
        self._stopping = self._abandoned = False
        self._process = os.getpid()
        self._source: Source
        self._recorder: Recorder
        self._meter: Meter

    def _read(self) -> None:
        """The way of a block. Each `put` goes into a queue. When one is full, a file waits and a radio skips.

        source -+-> recorder
                +-> scheduler: frames -> analysers -> merge in order -+-> recorder
                |                                                     +-> poll -> terminal | window | script
                +-> taps -> the window's spectrum
        """
        try:
            while block := self._source.read():
                self._meter.add(block)
                for listener in (self._recorder, self._scheduler, *self._taps):
                    if listener is not None:
                        listener.put(block)
                if truth := self._source.sent(block.stop):
                    self._recorder.add_truth(truth)
                    self._outbox.post(truth=truth)
                while not self._source_changes.empty():
                    self._attempt(self._source_changes.get())
        except Exception as error:
            self._end(error)
        self.stop()

    def _deliver(self, findings: Findings) -> None:
        self._recorder.add_findings(findings)
        self._outbox.post(findings)

    # Starting and stopping

    def start(self) -> None:
        """Open the source, build the receivers, begin to record and transmit, and then stream."""
        self._process = os.getpid()
        atexit.register(self.close, abandon=True)
        self._thread.start()

    def stop(self, abandon: bool = False) -> None:
        """Silence the transmitters at once, analyse what was read unless `abandon`, and close the file.

        It takes no lock, so that a signal handler may call it.
        """
        self._stopping = True
        self._abandoned |= abandon
        self._changes.put(lambda: None)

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
            return Health(state)
        present, coming = self._scheduler, self._next_scheduler
        return replace(
            present.add_to(self._meter.health) if present else self._meter.health,
            state=state,
            compiling=any(scheduler.compiling for scheduler in (present, coming) if scheduler),
            recording=self._recorder.status,
            transmitters=self._transmitters.status,
        )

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
        return self._transmitters.sent

    def descriptions(self) -> list[str]:
        """For a summary: a sentence on each receiver that compresses."""
        return scheduler.summary.descriptions() if (scheduler := self._scheduler) else []

    def advice(self) -> list[str]:
        """For a summary: what the samples so far say about the search's settings."""
        return scheduler.advice() if (scheduler := self._scheduler) else []

    # Changing

    @_in_turn
    def set_radio(self, settings: RadioSettings) -> None:
        """Change frequency, gain or bandwidth. Transmitters and scene follow. The rate cannot change."""
        radio, outcome = self._radio(), Future[None]()

        def retune() -> None:
            try:
                radio.configure(settings)
                outcome.set_result(None)
            except (InputError, DeviceError) as error:
                outcome.set_exception(error)

        # Wait for the receiver, so that a transmitter switched on next has the new frequency.
        self._source_changes.put(retune)
        while not wait([outcome], _GLANCE_S).done:
            if self._stopping:
                return
        outcome.result()
        before, self._tuning = self._tuning, settings
        if replace(before, gain_db=settings.gain_db) != settings:
            self._prepare_search()
            self._change_transmitters(partial(self._transmitters.follow, self._profile, settings))

    @_in_turn
    def set_search(self, search: Search | None) -> None:
        """Change the receivers' settings. Transmitters follow its profile; a scene has its own."""
        self._search = search
        self._prepare_search()
        if search and search.profile != self._profile:
            self._profile = search.profile
            self._change_transmitters(partial(self._transmitters.follow, self._profile, self._tuning))

    @_in_turn
    def set_transmit(self, wanted: Sequence[Transmit]) -> None:
        """Say what every transmitter should be doing now. One that is left out is closed.

        The frequency is the one asked for, never a receiver's default: nobody transmits by accident.
        """
        check_transmit(wanted, self.setup.rx, self._profile, self._tuning)
        self._change_transmitters(partial(self._transmitters.apply, wanted, self._profile, self._tuning))

    @_in_turn
    def set_scene(self, scene: Scene) -> None:
        """Change the simulated scene from its next repetition. Its seed and faults stay."""
        self._source_changes.put(partial(self._radio().play, scene))

    @_in_turn
    def start_recording(self, record: Record) -> None:
        """Begin a recording, in place of any under way. If its disk fails, the session goes on."""
        self._record(record)

    @_in_turn
    def stop_recording(self) -> None:
        """The file closes when its last detections are in: see `Health.recording`."""
        self._recorder.stop()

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
        check_transmit(setup.transmit, setup.rx, self._profile, self._tuning)
        self._source = source = open_source(setup)
        closing.callback(source.close)
        for warning in source.info.capture.warnings if source.info.capture else ():
            log.warning(warning)
        self._meter = Meter(source.info)
        self._recorder = Recorder(source.info, setup.history_s, self._recording_ended, self._end)
        closing.callback(self._recorder.close)
        stream = stream_format(source.info.capture, source.info.sample_rate_hz, setup.offset_hz)
        self.stream_format = replace(stream, sampler=source.info.sampler)
        if self._pool is not setup.pool:
            closing.callback(self._pool.close)
        closing.callback(self._wind_down)
        if isinstance(source, RadioSource):
            self._transmitters = Transmitters(source.air, source.truth)
        closing.callback(self._transmitters.close)
        closing.callback(source.cancel)

        self._state = "preparing"
        self._prepare_search()
        while self._next_scheduler and not self._stopping:
            self._next_scheduler.prepared.wait(_GLANCE_S)
            self._supervise()
        if setup.record and not self._stopping:
            self._record(setup.record)
        if not self._stopping:
            self._transmitters.apply(setup.transmit, self._profile, self._tuning)
            self._reader.start()
            self._state = "running"

    def _serve(self) -> None:
        checked = time.monotonic()
        while not self._stopping:
            with suppress(Empty):
                change = self._changes.get(timeout=_GLANCE_S)
                if not self._stopping:
                    self._attempt(change)
            self._attempt(self._supervise)
            if self._scheduler and self._scheduler.error:
                raise self._scheduler.error
            if time.monotonic() - checked >= _CHECK_S and not self._stopping:
                self._transmitters.check()
                checked = time.monotonic()

    def _wind_down(self) -> None:
        """Let the receivers finish what was read, unless they are abandoned or never began."""
        self._drop_next_search()
        began, scheduler = time.monotonic(), self._scheduler
        if scheduler:
            scheduler.stop_waiting()
        if self._reader.ident:
            self._reader.join()
        if scheduler is None:
            return
        try:
            scheduler.blocks.close()
            while self._reader.ident and not (self._gives_up(began) or scheduler.finished.wait(_GLANCE_S)):
                scheduler.watch_speed()
            self._end(scheduler.error)
        finally:
            scheduler.close()

    def _gives_up(self, since: float) -> bool:
        return self._abandoned or (self.error is not None and time.monotonic() - since > _GRACE_S)

    def _end(self, error: Exception | None) -> None:
        if error and not self.error:
            self.error = error
            self._outbox.post(errors=[error])
        self.stop()

    def _attempt(self, change: Change) -> None:
        """A change that cannot be made is reported, and the session goes on."""
        try:
            change()
        except (InputError, StorageError, DeviceError) as error:
            self._outbox.post(errors=[error])

    def _prepare_search(self) -> None:
        """The search in force carries on until the new one is ready: see `_supervise`."""
        assert self.stream_format
        search = self._search and self._full(self._search)
        if self._next_scheduler and search == self._next_scheduler.search:
            return
        self._drop_next_search()
        if search is None:
            self._put_in_force(None)
        elif search != self.search:
            self._warn_of_unused(search)
            if search.has_own_sampler:
                from testbed.runtime.analyser import draw_kernels

                draw_kernels(search, self.stream_format)
            self._next_scheduler = Scheduler(
                search, self.stream_format, self._source.info, self.setup, self._pool
            )

    def _warn_of_unused(self, search: Search) -> None:
        stored = ("compression", "sampler") if self.setup.record and self.setup.record.compressed else ()
        for name in search.unused():
            if name not in stored:
                log.warning(f"`{name}` has no effect on {' or '.join(search.methods)} in this search.")

    def _drop_next_search(self) -> None:
        if self._next_scheduler:
            self._next_scheduler.close()
            self._next_scheduler = None

    def _supervise(self) -> None:
        """Raises the error of a search that could not be prepared."""
        if (coming := self._next_scheduler) and coming.prepared.is_set():
            if coming.error:
                self._drop_next_search()
                raise coming.error
            if self.setup.wait_for_workers:
                coming.wait_for_analysers()
            self._put_in_force(coming)
        if self._scheduler:
            self._scheduler.watch_speed()

    def _put_in_force(self, scheduler: Scheduler | None) -> None:
        old, self._scheduler, self._next_scheduler = self._scheduler, scheduler, None
        if old:
            old.hand_over()
        self._outbox.begin(self.search, self.plan)
        if scheduler:
            scheduler.begin(self._deliver, lambda: self._outbox.full)

    def _full(self, search: Search) -> Search:
        info = self._source.info
        return full_search(
            search, info.capture, info.settings.center_hz, info.sample_rate_hz, info.real_radio
        )

    def _record(self, record: Record) -> None:
        assert self.stream_format
        source, compression = self._source.info, None
        require_iq(source.capture)
        record.check()
        if record.compressed:
            search = self.search or self._full(Search(self._profile))
            design = partial(compression_for, search, self.stream_format, record.compression)
            if source.live or self.setup.workers_only:  # this process is to stay free of compiled code
                with suppress(CannotSend), self._pool.borrow() as worker:
                    compression = worker.call(design)
            compression = compression or design()
        if record.around_s is not None and self.plan:
            warn_if_too_close(record.around_s, self.plan)
        self._recorder.start(
            RecordingFile(record, source, self._profile, self.search, compression, self._circumstances)
        )

    def _circumstances(self) -> dict[str, Any]:
        assert self.stream_format
        return circumstances(self._source.info.capture, self.stream_format, self.sent)

    def _recording_ended(self, record: Record, error: Exception | None) -> None:
        if record is self.setup.record:
            self._end(error)
        elif error:
            self._outbox.post(errors=[error])

    def _radio(self) -> RadioSource:
        if not isinstance(self._source, RadioSource):
            raise InputError("A replay keeps the rate, frequency, gain and scene of its recording.")
        return self._source

    def _change_transmitters(self, change: Change) -> None:
        """Real ones are slow to set, so they stay off the source's thread. Simulated ones must be on it."""
        if is_simulated(self.setup.rx):
            self._source_changes.put(change)
        else:
            change()
