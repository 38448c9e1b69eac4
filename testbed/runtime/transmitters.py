"""The transmitters of a session, which are silent however it ends."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Self

from captures import InputError
from devices import Air, DeviceError, RadioSettings, SimulatedTx, TxDevice, open_tx
from devices.base import SilencedError
from testbed.results.sent import Sent, SentUser
from testbed.runtime.health import TransmitterStatus
from testbed.runtime.playback import PlayedFile, check_played_rate
from testbed.runtime.setup import Transmit, is_simulated
from testbed.runtime.waveform import Sender, Waveform, compose
from testbed.signals import Profile
from testbed.simulation.truth import Truth

_Key = tuple[int, str]  # the place in the list and the device, since "sim:" may come twice
_LAST_ECHO_S = 0.5  # a radio's samples may wait this long in its buffers


def check_transmit(wanted: Sequence[Transmit], rx: object, profile: Profile, tuning: RadioSettings) -> None:
    """Refuse what can be refused without opening a radio."""
    for transmit in (transmit for transmit in wanted if transmit.on):
        _signal_of(transmit, profile, tuning)
        if is_simulated(transmit.device) != is_simulated(rx):
            raise InputError(
                f"`rx` and `tx={transmit.device}` would not hear each other: only one of them is "
                "simulated. Use sim: for both, or for neither."
            )


def _signal_of(transmit: Transmit, profile: Profile, tuning: RadioSettings) -> Waveform | PlayedFile:
    if playback := transmit.playback:
        check_played_rate(playback.path, playback.sample_rate_hz, tuning.sample_rate_hz)
    return playback or compose(profile, transmit.users, tuning.sample_rate_hz)


@dataclass
class _Transmitter:
    radio: TxDevice
    gain_db: float | None
    users: tuple[Sender, ...] = ()
    profile: Profile | None = None  # of what it is sending; None once it has been told to stop
    sent_users: tuple[SentUser, ...] = ()
    playback: PlayedFile | None = None
    played_out: bool = False

    def wish(self, device: str) -> Transmit:
        """What it is doing."""
        return Transmit(device, self.users, self.gain_db, playback=self.playback)

    def sends(self, transmit: Transmit, profile: Profile) -> bool:
        """A recording goes on whatever the profile is."""
        if transmit.playback:
            return self.profile is not None and self.playback == transmit.playback
        return (self.profile, self.users, self.playback) == (profile, transmit.users, None)

    @property
    def sent(self) -> Sent:
        recording = self.playback.path.name if self.playback else None
        return Sent(self.radio.description, self.radio.settings.gain_db, self.sent_users, recording)

    @property
    def status(self) -> TransmitterStatus:
        radio, told_to_stop = self.radio, self.profile is None
        unconfirmed = told_to_stop and radio.stop_unconfirmed
        on = unconfirmed or not told_to_stop
        playing = self.playback.path if self.playback else None
        return TransmitterStatus(
            radio.description, on, self.users, radio.settings, unconfirmed, radio.underruns, playing
        )


class Transmitters:
    """Opens each radio when it is first switched on. `status` says what they are really doing.

    With `has_receiver`, a recording that is sent once waits for the first `keep_up`, so that none is missed.
    """

    def __init__(
        self, air: Air | None = None, truth: Truth | None = None, has_receiver: bool = False
    ) -> None:
        self._listening = not has_receiver or air is not None  # the simulated air waits for its receiver
        self._heard_since_s = 0.0  # how much has been received since the last recording ended
        self.status: tuple[TransmitterStatus, ...] = ()
        self.sent: tuple[Sent, ...] = ()  # of those that are sending
        self._air, self._truth = air, truth
        self._open: dict[_Key, _Transmitter] = {}
        self._unconfirmed: list[TransmitterStatus] = []  # radios that are no longer wanted, and may be on
        self._lock = threading.Lock()

    def apply(
        self,
        wanted: Sequence[Transmit],
        profile: Profile,
        tuning: RadioSettings,
        still_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Make the radios do as `wanted` says. Nothing new is sent unless all of them open and tune.

        That takes seconds, so `still_wanted` is asked again before each step towards sending.
        """
        keyed = {(place, transmit.device): transmit for place, transmit in enumerate(wanted)}
        with self._lock:
            try:
                for key in list(self._open):
                    if key not in keyed or not keyed[key].on:
                        self._silence(self._open[key])
                    if key not in keyed:
                        self._release(gone := self._open.pop(key))
                        self._unconfirmed += [gone.status] * gone.status.stop_unconfirmed
                on = {key: transmit for key, transmit in keyed.items() if transmit.on}
                self._send(on, profile, tuning, still_wanted)
            finally:
                self._note_status()

    def follow(self, profile: Profile, tuning: RadioSettings) -> None:
        """Move those that are sending to another profile or frequency. The silent ones stay so."""
        with self._lock:
            sending = {key: t.wish(key[1]) for key, t in self._open.items() if t.profile}
            try:
                self._send(sending, profile, tuning)
            finally:
                self._note_status()

    def silence(self, still_wanted: Callable[[], bool]) -> None:
        """Stop all that are sending, and keep them open."""
        with self._lock:
            for transmitter in self._open.values():
                if transmitter.profile and still_wanted():
                    self._silence(transmitter)
            self._note_status()

    @property
    def played_out(self) -> bool:
        """Whether each had a recording to send once, and has sent it."""
        transmitters = self._open.copy().values()
        return bool(transmitters) and all(transmitter.played_out for transmitter in transmitters)

    @property
    def heard_out(self) -> bool:
        """Whether the receiver has also had time to deliver the end of that."""
        return self._heard_since_s >= _LAST_ECHO_S

    def keep_up(self, received_s: float) -> None:
        """The receiver has read this much more. Its thread calls this, and is never held up by a radio."""
        self._listening = True
        self._heard_since_s = self._heard_since_s + received_s if self.played_out else 0.0
        for transmitter in self._open.copy().values():
            if isinstance(transmitter.radio, SimulatedTx):
                transmitter.radio.top_up()

    def check(self) -> None:
        """Raise DeviceError if a radio that should be sending has failed."""
        with self._lock:
            for transmitter in self._open.values():
                if transmitter.profile:
                    self._check(transmitter)
            self._note_status()

    def drop_lost(self) -> list[tuple[int, Transmit, TxDevice, DeviceError]]:
        """Like `check`, but it lets go of those that have failed, and returns them with their places."""
        lost = []
        with self._lock:
            for key, transmitter in [item for item in self._open.items() if item[1].profile]:
                try:
                    self._check(transmitter)
                except SilencedError:
                    raise
                except DeviceError as error:
                    lost.append((key[0], transmitter.wish(key[1]), transmitter.radio, error))
                    self._release(self._open.pop(key))
                    self._unconfirmed += [transmitter.status] * transmitter.status.stop_unconfirmed
            self._note_status()
        return lost

    def take_back(
        self,
        place: int,
        transmit: Transmit,
        lost: str,  # its description then, since its address may have changed
        radio: TxDevice,
        profile: Profile,
        tuning: RadioSettings,
        resume: Callable[[], bool],
    ) -> bool:
        """A lost one has been opened again, and is silent. Returns whether it has resumed sending."""
        key = place, transmit.device
        with self._lock:
            self._open[key] = transmitter = _Transmitter(radio, transmit.gain_db, transmit.users)
            self._unconfirmed = [old for old in self._unconfirmed if old.description != lost]
            with suppress(DeviceError):  # it has gone again
                self._send({key: transmit}, profile, tuning, resume)
            self._note_status()
            return transmitter.profile is not None

    def close(self) -> None:
        """Silence and release every radio, even if one of them fails to answer."""
        with self._lock, ExitStack() as closing:
            closing.callback(self._note_status)
            for transmitter in self._open.values():
                closing.callback(self._release, transmitter)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _send(
        self,
        wanted: dict[_Key, Transmit],
        profile: Profile,
        tuning: RadioSettings,
        still_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        signals = {key: _signal_of(t, profile, tuning) for key, t in wanted.items()}
        for key, transmit in wanted.items():
            if not still_wanted():
                return
            settings = replace(tuning, gain_db=transmit.gain_db)
            if key in self._open:
                self._open[key].radio.configure(settings)
                self._open[key].gain_db = transmit.gain_db
            else:
                radio = open_tx(key[1], settings, air=self._air)
                self._open[key] = _Transmitter(radio, transmit.gain_db)
                self._unconfirmed = [old for old in self._unconfirmed if old.description != radio.description]
        for key, signal in signals.items():
            transmitter = self._open[key]
            if not transmitter.sends(wanted[key], profile) and still_wanted():
                self._start(transmitter.radio, signal)
                transmitter.profile, transmitter.users = profile, wanted[key].users
                transmitter.playback, transmitter.played_out = wanted[key].playback, False
                transmitter.sent_users = signal.users if isinstance(signal, Waveform) else ()

    def _start(self, radio: TxDevice, signal: Waveform | PlayedFile) -> None:
        if isinstance(signal, Waveform):
            radio.transmit(signal.samples)
        elif (cycle := signal.cycle()) is not None:
            radio.transmit(cycle)
        else:
            radio.play(signal.pieces(lambda: self._listening))
        if self._truth and isinstance(radio, SimulatedTx):
            self._truth.forget(radio)
            if isinstance(signal, Waveform):
                self._truth.follow(radio, signal.bursts)

    def _check(self, transmitter: _Transmitter) -> None:
        """One that has sent all of its recording is silenced."""
        radio = transmitter.radio
        radio.check()
        if isinstance(radio, SimulatedTx) and self._air is None:  # with no receiver, the clock moves the air
            radio.air.start_clock()
            radio.air.advance(radio.air.now_s())
            radio.top_up()
        if transmitter.playback and not transmitter.playback.loop and radio.played_out:
            self._silence(transmitter)
            transmitter.played_out = True

    def _silence(self, transmitter: _Transmitter) -> None:
        transmitter.radio.stop()
        transmitter.profile = None
        if self._truth and isinstance(transmitter.radio, SimulatedTx):
            self._truth.forget(transmitter.radio)

    def _release(self, transmitter: _Transmitter) -> None:
        transmitter.radio.close()
        transmitter.profile = None

    def _note_status(self) -> None:
        self.status = (*(t.status for _, t in sorted(self._open.items())), *self._unconfirmed)
        self.sent = tuple(t.sent for _, t in sorted(self._open.items()) if t.profile)
