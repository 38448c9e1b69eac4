"""A session's inside, from opening its source to closing it. `Pipeline.read` shows the way of a block."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from captures.support.errors import InputError
from devices import DeviceError, RadioSettings
from testbed.calibration import Calibration
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Findings
from testbed.results.sent import SentChange
from testbed.runtime.array import array_entries, calibration_for, warn_if_retuned
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.changes import Changes
from testbed.runtime.compressing import require_iq
from testbed.runtime.health import Health, Pending, State
from testbed.runtime.journal import Journal
from testbed.runtime.log_file import check_log
from testbed.runtime.misreading import MisreadingCheck
from testbed.runtime.preparing import compression_of, context_s
from testbed.runtime.radio_source import RadioSource
from testbed.runtime.recorder import Recorder
from testbed.runtime.recording import Recording
from testbed.runtime.scheduler import Scheduler
from testbed.runtime.searches import Searches
from testbed.runtime.setup import Record, Setup, Transmit, is_simulated
from testbed.runtime.sources import Replay, Source, open_source
from testbed.runtime.stored import circumstances, extras_for, stream_format
from testbed.runtime.transmit_switch import TransmitSwitch
from testbed.runtime.transmitters import Transmitters, check_transmit
from testbed.runtime.updates import Outbox
from testbed.runtime.workers import WorkerPool
from testbed.search import Search
from testbed.signals import Profile

log = logging.getLogger("testbed")

_GLANCE_S = 0.05
_GRACE_S = 0.5  # how long news of an error waits for the last samples to be analysed


class Pipeline:
    """The source, all that listens to it, and the threads that they run on. `Session` steers it."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.error: Exception | None = None
        self.stream_format: StreamFormat | None = None  # what the receivers are told, once the source is open
        self.state: State = "opening"
        self._profile, self._tuning = setup.profile_in_use, setup.radio
        self._pool, self.outbox = setup.pool or WorkerPool(spare=1), Outbox()
        self.switch = TransmitSwitch(setup, lambda: self.stopping)
        self._first_wish = self.switch.wish(setup.transmit)
        self.taps: list[BlockQueue[None]] = []
        self.changes = Changes(self._report)
        self.source_changes = Changes(self._report)  # only its reader may touch a receiver
        self._reader = threading.Thread(target=self.read, name="source", daemon=True)
        self.stopping, self._stopped_at, self._give_up_at = False, 0.0, math.inf
        self.source: Source
        self.recorder: Recorder
        self._misreading = MisreadingCheck()
        self.journal: Journal
        self.searches: Searches
        self._calibration: Calibration | None = None

    def read(self) -> None:
        """The way of a block. Each `put` goes into a queue. When one is full, a file waits and a radio skips.

        source -+-> recorder
                +-> scheduler: frames -> analysers -> merge in order -+-> recorder
                |                                                     +-> journal: the history and the log
                |                                                     +-> poll -> terminal | window | script
                +-> taps -> the window's spectrum
        """
        sent = self.switch.transmitters.sent
        try:
            while block := self.source.read():
                for listener in (self.journal, self.recorder, self.scheduler, *self.taps):
                    if listener is not None:
                        listener.put(block)
                if truth := self.source.sent(block.stop):
                    self.recorder.add_truth(truth)
                    self.outbox.post(truth=truth)
                if (before := sent) != (sent := self.switch.transmitters.sent):
                    self.recorder.add_change(SentChange(block.start, before, sent))
                self.switch.transmitters.keep_up(block.length / self.source.info.sample_rate_hz)
                while self.source_changes.do_next():
                    pass
        except Exception as error:
            self._end(error)
        self._end(None)

    def _deliver(self, findings: Findings) -> None:
        self.recorder.add_findings(findings)
        self.journal.add_findings(findings)
        self._misreading.add(findings)
        self.outbox.post(findings)

    # On any thread

    def health(self) -> Health:
        state = self.state  # read first, so that "ended" always comes with the final figures
        if self.stream_format is None:
            return Health(state, pending=self.pending(state))
        return replace(
            self.searches.add_to(self.journal.health),
            state=state,
            recording=self.recorder.status,
            transmitters=self.switch.transmitters.status,
            pending=self.pending(state),
        )

    def wish(self, wanted: Sequence[Transmit]) -> None:
        """Silence does not queue, since a change that is under way may take many seconds."""
        wish = self.switch.wish(wanted)
        grant = partial(self._on_air, partial(self.switch.grant, wish))
        self.changes.ask(grant, urgent=not wish.devices)
        if not wish.devices and not is_simulated(self.setup.rx):
            threading.Thread(target=self.switch.silence, args=(wish,), name="silence", daemon=True).start()

    def pending(self, state: State) -> tuple[Pending, ...]:
        if state == "ended":
            return ()
        if self.stopping:
            return (Pending("stop", "Stopping.", self._stopped_at),)
        shown = [*self.switch.pending, *self.changes.pending, *self.source_changes.pending]
        if self.stream_format and (preparing := self.searches.pending):
            shown.append(preparing)
        if self.stream_format and (outage_s := self.source.outage_s) is not None:
            text = "Waiting for the receiver to come back."
            shown.append(Pending("reconnect", text, time.monotonic() - outage_s))
        return tuple(dict.fromkeys(shown))

    @property
    def search(self) -> Search | None:
        return scheduler.search if (scheduler := self.scheduler) else None

    @property
    def scheduler(self) -> Scheduler | None:
        return self.searches.scheduler if self.stream_format else None

    def _report(self, error: Exception) -> None:
        self.outbox.post(errors=[error])

    def _end(self, error: Exception | None) -> None:
        """With no error, the receivers finish all that was read."""
        if error and not self.error:
            self.error = error
            self._report(error)
        self.stop_within(_GRACE_S if error else math.inf)

    def stop_within(self, seconds: float) -> None:
        self._stopped_at = self._stopped_at or time.monotonic()
        self._give_up_at = min(self._give_up_at, time.monotonic() + seconds)
        self.stopping = True
        self.changes.wake()

    # On the session's own thread

    def run(self) -> None:
        """Its whole life."""
        try:
            with ExitStack() as closing:
                try:
                    self._open(closing)
                    self._serve()
                except Exception as error:
                    self._end(error)
                self.state = "stopping"
        except Exception as error:
            self._end(error)
        finally:
            self.state = "ended"
            self.outbox.close()

    def _open(self, closing: ExitStack) -> None:
        """Whatever can be refused comes before anything is sent. `closing` undoes it from the bottom up."""
        setup = self.setup
        if setup.record:
            setup.record.check()
        if setup.log:
            check_log(setup.log)
        check_transmit(setup.transmit, setup.rx, self._profile, self._tuning)
        self.source = source = open_source(setup)
        closing.callback(source.close)
        for warning in source.info.capture.warnings if source.info.capture else ():
            log.warning(warning)
        self.journal = journal = Journal(source, self.outbox)
        closing.callback(journal.close)
        self.recorder = Recorder(source.info, setup.history_s, self._recording_ended, self._end)
        closing.callback(self.recorder.close)
        stream = stream_format(source.info.capture, source.info.sample_rate_hz, setup.offset_hz)
        stream = replace(stream, sampler=source.info.sampler, antennas=source.info.antennas)
        self._calibration = calibration_for(setup.calibration, source.info.capture, source.info.channels)
        warn_if_retuned(self._calibration, source.info.tunings)
        if setup.antenna_spacing and not setup.search and stream.antennas < 2:  # a search says so itself
            log.warning("`antenna_spacing` has no effect, since an angle needs several `antennas`.")
        stream = replace(stream, calibration=self._calibration.gains if self._calibration else None)
        self.searches = Searches(setup, source, stream, self._pool, journal, self.outbox, self._deliver)
        self.stream_format = stream
        if self._pool is not setup.pool:
            closing.callback(self._pool.close)
        closing.callback(self._wind_down)
        if isinstance(source, RadioSource):
            self.switch.transmitters, source.note = (
                Transmitters(source.air, source.truth, has_receiver=True),
                journal.note,
            )
        closing.callback(self.switch.close)
        closing.callback(source.cancel)

        self.state = "preparing"
        self.searches.prepare(setup.search)
        self.searches.wait_for_first(lambda: self.stopping)
        if setup.record and not self.stopping:
            self.record(setup.record)
        if not self.stopping:
            self.switch.grant(self._first_wish, self._profile, self._tuning)
            journal.log_to(setup.log)
            self._reader.start()
            self.state = "running"

    def _serve(self) -> None:
        while not self.stopping:
            self.changes.do_next()
            self.changes.attempt(self.searches.supervise)
            if self.scheduler and self.scheduler.error:
                raise self.scheduler.error
            self.switch.watch(self._profile, self._tuning, self.journal.note)
            if self.switch.transmitters.heard_out and not self.setup.duration_s:
                self._end(None)
            self.changes.wait(_GLANCE_S)

    def _wind_down(self) -> None:
        self.searches.stop_waiting()
        if began := self._reader.ident is not None:
            self._reader.join()
        self._end(self.searches.finish(lambda: not began or time.monotonic() >= self._give_up_at))
        if isinstance(self.source, Replay) and self.search and self.stream_format:
            with suppress(InputError):  # the file may have been closed, and the search has its results
                self._misreading.warn(self.source.capture, self.search, self.stream_format.offset_hz)

    # Changes, which are carried out on that thread too

    def retune(self, settings: RadioSettings) -> None:
        radio, outcome = self.radio(), Future[None]()

        def retune() -> None:
            try:
                if outcome.set_running_or_notify_cancel():
                    radio.configure(settings)
                    outcome.set_result(None)
            except (InputError, DeviceError) as error:
                outcome.set_exception(error)

        # Wait for the receiver, so that a transmitter switched on next has the new frequency.
        self.source_changes.ask(retune)
        while not wait([outcome], _GLANCE_S).done:
            if self.stopping:
                return
            if radio.outage_s is not None and outcome.cancel():
                raise DeviceError("The receiver is gone, and keeps its settings. Tune it when it is back.")
        outcome.result()
        warn_if_retuned(self._calibration, radio.info.tunings)
        before, self._tuning = self._tuning, settings
        if replace(before, gain_db=settings.gain_db) != settings:
            self.searches.prepare(self.searches.asked)
            self._on_air(self.switch.transmitters.follow)

    def change_search(self, search: Search | None) -> None:
        self.searches.prepare(search)
        if search and search.profile != self._profile:
            self._profile = search.profile
            self._on_air(self.switch.transmitters.follow)

    def _on_air(self, change: Callable[[Profile, RadioSettings], object]) -> None:
        """Real transmitters are slow, so they stay off the source's thread. Simulated ones must be on it."""
        if is_simulated(self.setup.rx):
            self.source_changes.ask(partial(change, self._profile, self._tuning))
        else:
            change(self._profile, self._tuning)

    def record(self, record: Record) -> None:
        stream = self.stream_format
        assert stream
        source, profile, search, compression = self.source.info, self._profile, self.search, None
        if record.compressed or source.sampler.is_blocks:
            require_iq(source.sampler)
        record.check()
        if record.compressed:
            pool = self._pool if source.live or self.setup.workers_only else None
            compression = compression_of(record, search or self.searches.full(Search(profile)), stream, pool)

        made_with = extras_for(profile, search, source.real_radio)

        def extras() -> dict[str, Any]:
            return made_with | self.circumstances(search)

        history, around_s = (
            self.journal.history,
            context_s(record, self.scheduler.plan if self.scheduler else None),
        )
        logged = bool(self.setup.log or self.journal.health.log)
        self.recorder.start(Recording(record, source, search, history, extras, compression, around_s, logged))

    def circumstances(self, search: Search | None) -> dict[str, Any]:
        stream = self.stream_format
        assert stream
        spacing = search.antenna_spacing if search else self.setup.antenna_spacing
        array = array_entries(stream.antennas, spacing, self._calibration)
        return circumstances(self.source.info.capture, stream, self.switch.transmitters.sent, array)

    def _recording_ended(self, record: Record, error: Exception | None) -> None:
        if error:
            self.journal.note("recording failed", f"The recording has ended. {error}")
        if record is self.setup.record and not (error and self.setup.unattended):
            self._end(error)
        elif error:
            self._report(error)

    def radio(self) -> RadioSource:
        if not isinstance(self.source, RadioSource):
            raise InputError("A replay keeps the rate, frequency, gain and scene of its recording.")
        return self.source
