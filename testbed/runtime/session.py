"""The handle by which the command line, the window and experiments drive the pipeline."""

import atexit
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Self

from devices import RadioSettings
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.engine import Engine
from testbed.runtime.health import Health, SourceInfo
from testbed.runtime.search_run import SearchRun
from testbed.runtime.setup import Record, Setup, Transmit
from testbed.runtime.updates import Update
from testbed.search import Search
from testbed.simulation import Scene


class Session:
    """One run of the pipeline, from opening its source to closing it. It cannot be started twice.

        with Session(Setup("sim:", search, scene=Scene(), duration_s=1)) as session:
            for update in session.follow():
                print(update.detections)

    Any thread may call it, and only `follow`, `wait` and `close` ever wait. Changes are carried out in
    order once it is running. One that is refused shows in `Update.errors`, and the session goes on; an
    error that ends the session shows there too, and stays in `error`. Warnings go to the loggers
    "testbed" and "devices".
    """

    def __init__(self, setup: Setup) -> None:
        self._engine = Engine(setup)
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)

    def start(self) -> None:
        """Open the source, build the receivers, begin to record and transmit, and then stream."""
        atexit.register(self.close, abandon=True)
        self._thread.start()

    def stop(self, abandon: bool = False) -> None:
        """Silence the transmitters at once, analyse what was read unless `abandon`, and close the file."""
        self._engine.stop(abandon)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the end, and say whether it has come."""
        return self._ended.wait(timeout_s)

    def close(self, abandon: bool = False) -> None:
        """`stop`, then `wait`."""
        self.stop(abandon)
        self.wait()
        self._thread.join()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self.close(abandon=kind is not None)

    def _run(self) -> None:
        try:
            self._engine.run()
        finally:
            self._ended.set()
            atexit.unregister(self.close)

    # Watching

    def poll(self) -> Update:
        """What has come since the last call. Poll once more after the state is "ended"."""
        return self._engine.outbox.collect(0)

    def follow(self, interval_s: float = 0.1) -> Iterator[Update]:
        """An update as soon as there are detections, else every `interval_s`. Raises `error` at the end."""
        while not self._ended.is_set():
            yield self._engine.outbox.collect(interval_s)
        yield self.poll()
        if self.error:
            raise self.error

    def tap(self, capacity_samples: int = 1 << 22) -> BlockQueue[None]:
        """The newest blocks, for a display to `take`. Make it before `start` to see the very first."""
        self._engine.taps.append(tap := BlockQueue[None](capacity_samples, "drop the oldest"))
        return tap

    def health(self) -> Health:
        return self._engine.health()

    @property
    def error(self) -> Exception | None:
        """What ended the session: an InputError, StorageError, DeviceError or ChildProcessError, or a bug."""
        return self._engine.error

    @property
    def source(self) -> SourceInfo | None:
        """The rate, tuning and kind of the source; None until it is open."""
        return self._engine.flow.source.info if self._engine.flow else None

    @property
    def stream_format(self) -> StreamFormat | None:
        """What the receivers are told of the source; None until it is open."""
        return self._engine.flow.analysis.stream if self._engine.flow else None

    @property
    def search(self) -> Search | None:
        """The search in force, with the default `max_offset_hz` filled in."""
        return run.search if (run := self._search_run) else None

    @property
    def plan(self) -> Plan | None:
        """How that search is carried out: its receivers, those that refused it, and its ranges."""
        return run.plan if (run := self._search_run) else None

    @property
    def searched(self) -> str:
        """That search in a sentence."""
        return plan.description if (plan := self.plan) else ""

    def descriptions(self) -> list[str]:
        """For a summary: a sentence on each receiver that compresses."""
        return run.descriptions() if (run := self._search_run) else []

    def advice(self) -> list[str]:
        """For a summary: what the samples so far say about the search's settings."""
        return run.advice() if (run := self._search_run) else []

    @property
    def _search_run(self) -> SearchRun | None:
        return self._engine.flow.analysis.run if self._engine.flow else None

    # Changing

    def set_radio(self, settings: RadioSettings) -> None:
        """Change frequency, gain or bandwidth. Transmitters and scene follow. The rate cannot change."""
        self._ask(self._engine.set_radio, settings)

    def set_search(self, search: Search | None) -> None:
        """Change the receivers' settings. Transmitters follow its profile; a scene has its own."""
        self._ask(self._engine.set_search, search)

    def set_transmit(self, transmit: Sequence[Transmit]) -> None:
        """Say what every transmitter should be doing now. One that is left out is closed."""
        self._ask(self._engine.set_transmit, tuple(transmit))

    def set_scene(self, scene: Scene) -> None:
        """Change the simulated scene from its next repetition. Its seed and faults stay."""
        self._ask(self._engine.set_scene, scene)

    def start_recording(self, record: Record) -> None:
        """Begin a recording, in place of any under way. If its disk fails, the session goes on."""
        self._ask(self._engine.start_recording, record)

    def stop_recording(self) -> None:
        """The file closes when its last detections are in: see `Health.recording`."""
        self._ask(self._engine.stop_recording)

    def _ask(self, command: Callable[..., None], *arguments: object) -> None:
        self._engine.commands.put(partial(command, *arguments))
