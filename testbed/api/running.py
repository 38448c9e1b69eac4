"""`testbed.run`: receive, and perhaps transmit and record, from Python."""

import logging
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Literal, Self

from captures import Block, InputError, Samples, open_capture
from testbed.api.following import checked, squeezed
from testbed.api.keywords import Templates, Users, in_python_terms, request_from
from testbed.api.scenes import true_bursts
from testbed.interrupts import unwind_on_signals
from testbed.results.bursts import BurstReader
from testbed.results.detections import Detection
from testbed.results.history import History
from testbed.runtime import Session, Setup, build_setup, troubles
from testbed.runtime.building import file_of, only_what_is_used, with_transmitters
from testbed.runtime.request import number
from testbed.runtime.setup import is_simulated

log = logging.getLogger("testbed")

_RECENT_SAMPLES = 1 << 24  # that `burst` can reach back: 134 MB for each antenna


class Run:
    """What `testbed.run` returns. It starts as its `with` block is entered, and yields its detections.

    Leaving the block silences the transmitter, closes the recording and ends every thread and worker. A run
    with a `duration_s` that is never iterated over goes on to its end first. In the main thread, SIGTERM and
    a closed terminal leave the block too, and only then end the program.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup, self._session = setup, Session(setup)
        self._updates = self._session.follow()
        self._path = file_of(setup.rx) if isinstance(setup.rx, str) else None  # `burst` reads a file again
        self._recent = self._session.tap(0 if self._path else _RECENT_SAMPLES)
        self._waiting: deque[Detection] = deque()
        self._truth: deque[Detection] = deque(maxlen=100_000)
        self._state: Literal["new", "open", "closed"] = "new"
        self._iterated = False
        self._signals = ExitStack()

    @property
    def sample_rate_hz(self) -> float:
        """As the receiver reports it."""
        source = self._session.source
        return source.sample_rate_hz if source else self._setup.radio.sample_rate_hz

    @property
    def truth(self) -> list[Detection]:
        """What the simulator has sent so far, for `testbed.score`: its latest 100,000 bursts."""
        return true_bursts(self._truth, self._setup.profile_in_use, self.sample_rate_hz)

    @property
    def analysed_share(self) -> float:
        """From 0 to 1. A radio does not wait, so receivers that fall behind skip part of its signal."""
        return self._session.health().analysed_share

    @property
    def lost_share(self) -> float:
        """From 0 to 1: what the radio lost, by its own count or else by the computer's clock."""
        return self._session.health().lost_share

    @property
    def history(self) -> History:
        """Of the whole run so far: `events()`, `chronicle()` of who was present when, and `utc(time_s)`."""
        if (history := self._session.history) is None:
            raise InputError("A run has a history once it has begun. Enter its with block first.")
        return history

    @property
    def transmitting(self) -> bool:
        """True after the end only if a radio did not confirm that it had stopped."""
        return any(transmitter.on for transmitter in self._session.health().transmitters)

    @in_python_terms()
    def burst(self, detection: Detection, before_s: float = 0.0, after_s: float = 0.0) -> Samples:
        """As `Capture.burst`. It waits for the samples after the preamble, if they are still to come.

        A radio's latest 16.8 million samples are held, which is 8 s at 2 MS/s.
        """
        stream, setup, path = self._session.stream_format, self._setup, self._path
        if stream is None:
            raise InputError("The run has not begun. Call burst inside its with block.")
        with ExitStack() as opened:
            blocks = opened.enter_context(open_capture(path, setup.reading)).blocks if path else self._held
            reader = BurstReader(blocks, stream, setup.profile_in_use)
            sides = number("before_s", before_s), number("after_s", after_s)
            return squeezed(reader.burst(checked(detection), *sides))

    def _held(self, start: int, stop: int) -> list[Block]:
        """The blocks that reach into this span, once the radio has passed it or has ended."""
        if stop - start > _RECENT_SAMPLES / 2:
            raise InputError("That is too long a burst to hold. Use record=, and take it from the recording.")
        while not ((held := self._recent.peek()) and held[-1].stop >= stop):
            if self._state == "closed" or self._session.wait(0):
                held = self._recent.peek()
                break
            self._collect()  # so that a source that waits for its receivers goes on
        if self._recent.dropped_samples and held[0].start > start:
            raise InputError(
                f"That burst's samples have gone: the run holds its last {_RECENT_SAMPLES:,}. "
                "Call burst sooner, or use record=, and take it from the recording."
            )
        return [block for block in held if block.stop > start and block.start < stop]

    def __enter__(self) -> Self:
        if self._state != "new":
            raise InputError("A run happens once. Call testbed.run again for another.")
        self._state = "open"
        self._signals.enter_context(unwind_on_signals(lambda: self._session.stop(abandon=True)))
        try:
            self._session.start()
            while self._session.health().state in ("opening", "preparing"):
                self._session.wait(0.01)
            if self._session.error:
                with in_python_terms():
                    raise self._session.error
        except BaseException:
            self._close()
            raise
        return self

    def __iter__(self) -> Iterator[Detection]:
        """Each detection once, in time order. After the block, those that had not been taken yet."""
        if self._state == "new":
            with self:
                yield from self
            return
        self._iterated = True
        while self._waiting or self._collect():
            while self._waiting:
                yield self._waiting.popleft()

    def __exit__(self, kind: object, *_: object) -> None:
        session, asked_for_all = self._session, kind is None and self._setup.duration_s and not self._iterated
        if session.inherited:
            self._close()
            return
        try:
            while asked_for_all and self._collect():
                pass
            session.stop(abandon=kind is not None or not (self._setup.record or self._setup.log))
            while kind is None and self._collect():
                pass
        finally:
            self._close()
            self._report()

    def _close(self) -> None:
        with self._signals:
            self._state = "closed"
            try:
                self._session.close(abandon=True)
            except SystemExit:  # a signal, which must not end the program before the radios are closed
                self._session.close(abandon=True)
                raise

    def _collect(self) -> bool:
        """Wait a moment for detections. False once the run is over."""
        with in_python_terms():
            update = next(self._updates, None)
        if update:
            self._waiting += update.detections
            self._truth += update.truth
            for error in update.errors:
                if error is not self._session.error:
                    log.warning(f"{error} The watching goes on.")
        return update is not None

    def _report(self) -> None:
        session, health = self._session, self._session.health()
        if not session.error:  # whoever leaves early does not need to be told of the rest
            health = replace(health, waiting_samples=0)
        if session.source:
            for line in (*troubles(health, session.source), *session.advice()):
                log.warning(line)
        for line in session.descriptions():
            log.info(line)


@in_python_terms()
def run(
    rx: str | os.PathLike[str],
    *,
    tx: str | Sequence[str] | None = None,
    users: Users | Iterable[Users] | None = None,
    candidates: Users | None = None,
    duration_s: float | None = None,
    method: str | Iterable[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    store: Literal["iq", "compressed"] = "iq",
    notes: str = "",
    profile: str | os.PathLike[str] | None = None,
    template: Templates | None = None,
    frequency_hz: float | None = None,
    sample_rate_hz: float | None = None,
    bandwidth_hz: float | None = None,
    gain_db: float | None = None,
    tx_gain_db: float | None = None,
    snr_db: float | None = None,
    seed: int | None = None,
    **search: Any,
) -> Run:
    """Receive from a radio, and yield each detection as it is made. Use it in a `with` block:

        with testbed.run(rx="sim:", duration_s=0.1, method="mf", record="live.h5") as live:
            for detection in live:
                print(detection.user, detection.time_s)

    `rx` and `tx` are devices, such as "sim:" or "pluto:ip:192.168.2.1"; `rx` may also be a recording.
    `users` are those that are sent, by `tx` or else by the simulator's scene: 3, [3, 5] or
    "5:delay=2us,power=-6". If `tx` is a list, each of them sends one entry of `users`, which may itself be a
    list: `users=[[3, 4], 5]`. The search is for all of the profile's users, or for `candidates`. A real
    transmitter needs `frequency_hz`. `snr_db` and `seed` describe the simulator. With no `duration_s`, the
    run lasts until the block is left.

    `record` names a new .h5 file, and `store="compressed"` keeps only csa's measurements in it. Any other
    keyword is a flag of `testbed run` with its unit added, such as a setting of the search.

    A long run takes `log="night.csv"`, `rotate="1h"` or `"2GB"`, `reconnect=True` and `resume_tx=True`.

    Raises `InputError` for a bad setting, and a `RuntimeError` if a radio fails. Whatever kept the results
    from covering the whole signal is logged as a warning to the logger "testbed".
    """
    keywords = {name: value for name, value in locals().items() if name not in ("search", "candidates", "tx")}
    devices: list[Any] = [] if tx is None else list(tx) if isinstance(tx, list | tuple) else [tx]
    if not isinstance(rx, str | os.PathLike) or not all(isinstance(device, str) for device in devices):
        raise InputError(
            "rx names one device, and tx one or a list, such as 'sim:' or 'pluto:ip:192.168.2.1'."
        )
    entries = [entry if isinstance(entry, str) else _senders(entry) for entry in _listed(users)]
    if devices and not entries and search.get("play") is None:
        raise InputError("tx has nothing to send. Name who is sent, as in users=[3], or give play.")
    if entries and not devices and not is_simulated(rx):
        raise InputError("These users need a tx to send them. To choose whom to search for, give candidates.")
    request = request_from(**keywords | {"rx": os.fspath(rx), "users": candidates}, **search)
    request = with_transmitters(request, devices, entries)
    return Run(
        build_setup(
            only_what_is_used(request, ignorable=["frequency_hz", "bandwidth_hz", "gain_db", "reconnect"])
        )
    )


def _listed(users: Any) -> list[Any]:
    if isinstance(users, str):
        return [users] if "=" in users else list(users.split(","))
    return [] if users is None else list(users) if isinstance(users, Iterable) else [users]


def _senders(users: Users) -> list[str]:
    return list(map(str, _listed(users)))
