"""The life of a session, on its own thread: open, obey, and shut down in a safe order."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue

from captures.support.errors import InputError, StorageError
from devices import DeviceError, RadioSettings, split_spec
from testbed.runtime.analysis import Analysis
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.compressing import compression_for, require_iq
from testbed.runtime.flow import Flow
from testbed.runtime.health import Health, State
from testbed.runtime.recorder import Recorder
from testbed.runtime.recording import Recording
from testbed.runtime.setup import Record, Setup, Transmit
from testbed.runtime.sources import Radio, open_source
from testbed.runtime.stored import full_search, stream_format
from testbed.runtime.transmitters import Transmitters
from testbed.runtime.updates import Outbox
from testbed.runtime.waveform import compose
from testbed.search import Search
from testbed.simulation import Scene

Command = Callable[[], object]

_CHECK_S = 0.5  # how often transmitters are asked whether they are still there
_GLANCE_S = 0.05
_GRACE_S = 0.5  # how long news of an error waits for the last samples to be analysed


class Engine:
    """`run` does it all. The methods that change something are for `commands`, which it works through."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.state: State = "opening"
        self.error: Exception | None = None
        self.flow: Flow | None = None
        self.outbox = Outbox()
        self.taps: list[BlockQueue[None]] = []
        self.commands: SimpleQueue[Command] = SimpleQueue()
        self._search, self._profile, self._tuning = setup.search, setup.profile_in_use, setup.radio
        self._transmitters = Transmitters()
        self._reader = threading.Thread(target=self._read, name="source", daemon=True)
        self._stopping = self._abandoned = False

    def run(self) -> None:
        try:
            with ExitStack() as closing:
                try:
                    self._open(closing)
                    self._serve()
                except Exception as error:
                    self.end(error)
                self.state = "stopping"
        except Exception as error:
            self.end(error)
        self.state = "ended"
        self.outbox.close()

    def stop(self, abandon: bool = False) -> None:
        """Takes no lock, so that a signal handler may call it."""
        self._stopping = True
        self._abandoned |= abandon
        self.commands.put(lambda: None)

    def end(self, error: Exception | None) -> None:
        if error and not self.error:
            self.error = error
            self.outbox.post(errors=[error])
        self.stop()

    def health(self) -> Health:
        state = self.state  # read first, so that "ended" always comes with the final figures
        if (flow := self.flow) is None:
            return Health(state)
        health = flow.analysis.add_to(flow.meter.health)
        return replace(
            health, state=state, recording=flow.recorder.status, transmitters=self._transmitters.status
        )

    # Opening and closing

    def _open(self, closing: ExitStack) -> None:
        """Whatever can be refused comes before anything is sent. `closing` undoes it from the bottom up."""
        setup = self.setup
        if setup.record:
            setup.record.check()
        self._check_transmit(setup.transmit)
        source = open_source(setup)
        closing.callback(source.close)
        capture = source.info.capture
        for warning in capture.warnings if capture else ():
            logging.getLogger("testbed").warning(warning)
        recorder = Recorder(source.info, setup.history_s, self._recording_ended, self.end)
        closing.callback(recorder.close)
        stream = stream_format(capture, source.info.sample_rate_hz, setup.offset_hz)
        analysis = Analysis(setup, source.info, stream, self.outbox)
        closing.callback(analysis.close)
        self.flow = Flow(source, recorder, analysis, self.taps, self.outbox)
        closing.callback(self._wind_down, analysis)
        if isinstance(source, Radio):
            self._transmitters = Transmitters(source.air, source.truth)
        closing.callback(self._transmitters.close)
        closing.callback(source.cancel)

        self.state = "preparing"
        analysis.set_search(self._full_search())
        while analysis.next_run and not self._stopping:
            analysis.next_run.prepared.wait(_GLANCE_S)
            analysis.supervise()
        if setup.record and not self._stopping:
            self.start_recording(setup.record)
        if not self._stopping:
            self._transmitters.apply(setup.transmit, self._profile, self._tuning)
            self._reader.start()
            self.state = "running"

    def _read(self) -> None:
        try:
            self._running.run()
        except Exception as error:
            self.end(error)
        self.stop()

    def _serve(self) -> None:
        checked, analysis = time.monotonic(), self._running.analysis
        while not self._stopping:
            with suppress(Empty):
                command = self.commands.get(timeout=_GLANCE_S)
                if not self._stopping:
                    self._attempt(command)
            self._attempt(analysis.supervise)
            if analysis.run and analysis.run.error:
                raise analysis.run.error
            if time.monotonic() - checked >= _CHECK_S and not self._stopping:
                self._transmitters.check()
                checked = time.monotonic()

    def _wind_down(self, analysis: Analysis) -> None:
        """Let the receivers finish what was read, unless they are abandoned or never began."""
        if self._reader.ident is None:
            return
        began = time.monotonic()
        analysis.stop_waiting()
        self._reader.join()
        analysis.finish()
        while analysis.run and not (self._gives_up(began) or analysis.run.finished.wait(_GLANCE_S)):
            analysis.supervise()
        if analysis.run and analysis.run.error:
            self.end(analysis.run.error)

    def _gives_up(self, since: float) -> bool:
        return self._abandoned or (self.error is not None and time.monotonic() - since > _GRACE_S)

    def _refuse(self, error: Exception) -> None:
        self.outbox.post(errors=[error])

    def _recording_ended(self, record: Record, error: Exception | None) -> None:
        if record is self.setup.record:
            self.end(error)
        elif error:
            self._refuse(error)

    # Commands

    def set_radio(self, settings: RadioSettings) -> None:
        """Waits for the receiver, so that a transmitter switched on next has the new frequency."""
        radio, outcome = self._radio(), Future[None]()

        def retune() -> None:
            try:
                radio.configure(settings)
                outcome.set_result(None)
            except (InputError, DeviceError) as error:
                outcome.set_exception(error)

        self._running.between_blocks.put(retune)
        while not wait([outcome], _GLANCE_S).done:
            if self._stopping:
                return
        outcome.result()
        before, self._tuning = self._tuning, settings
        if replace(before, gain_db=settings.gain_db) != settings:
            self._running.analysis.set_search(self._full_search())
            self._change_transmitters(partial(self._transmitters.follow, self._profile, settings))

    def set_search(self, search: Search | None) -> None:
        self._search = search
        self._running.analysis.set_search(self._full_search())
        if search and search.profile != self._profile:
            self._profile = search.profile
            self._change_transmitters(partial(self._transmitters.follow, self._profile, self._tuning))

    def set_transmit(self, wanted: Sequence[Transmit]) -> None:
        """The frequency is the one asked for, never a receiver's default: nobody transmits by accident."""
        self._check_transmit(wanted)
        self._change_transmitters(partial(self._transmitters.apply, wanted, self._profile, self._tuning))

    def set_scene(self, scene: Scene) -> None:
        self._between_blocks(partial(self._radio().play, scene))

    def start_recording(self, record: Record) -> None:
        flow, compression = self._running, None
        analysis = flow.analysis
        require_iq(flow.source.info.capture)
        record.check()
        if record.compressed:
            search = analysis.search or self._full_search(Search(self._profile))
            compression = analysis.call(compression_for, search, analysis.stream, record.compression)
        flow.recorder.start(Recording(record, flow.source.info, self._profile, analysis.search, compression))

    def stop_recording(self) -> None:
        self._running.recorder.stop()

    @property
    def _running(self) -> Flow:
        assert self.flow, "commands run only after opening"
        return self.flow

    def _radio(self) -> Radio:
        if not isinstance(source := self._running.source, Radio):
            raise InputError("A replay keeps the rate, frequency, gain and scene of its recording.")
        return source

    def _attempt(self, job: Command) -> None:
        """A change that cannot be made is reported, and the session goes on."""
        try:
            job()
        except (InputError, StorageError, DeviceError) as error:
            self._refuse(error)

    def _between_blocks(self, job: Command) -> None:
        self._running.between_blocks.put(partial(self._attempt, job))

    def _full_search(self, search: Search | None = None) -> Search | None:
        search, info = search or self._search, self._running.source.info
        if search is None or not self.setup.auto_offset:
            return search
        return full_search(
            search, info.capture, info.settings.center_hz, info.sample_rate_hz, info.real_radio
        )

    def _check_transmit(self, wanted: Sequence[Transmit]) -> None:
        for transmit in (transmit for transmit in wanted if transmit.on):
            compose(self._profile, transmit.users, self._tuning.sample_rate_hz)
            if _simulated(transmit.device) != _simulated(self.setup.rx):
                raise InputError(
                    f"--rx and --tx {transmit.device} would not hear each other: only one of them is "
                    "simulated. Use sim: for both, or for neither."
                )

    def _change_transmitters(self, change: Command) -> None:
        """Real ones are slow to set, so they stay off the source's thread. Simulated ones must be on it."""
        if _simulated(self.setup.rx):
            self._between_blocks(change)
        else:
            change()


def _simulated(device: object) -> bool:
    return isinstance(device, str) and split_spec(device)[0] == "sim"
