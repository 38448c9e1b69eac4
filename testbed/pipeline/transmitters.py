"""The transmitters of a session, which are silent however it ends."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from devices import Air, RadioSettings, SimulatedTx, TxDevice, open_tx
from testbed.pipeline.health import TransmitterStatus
from testbed.pipeline.setup import Transmit
from testbed.pipeline.waveform import compose
from testbed.signals import Profile
from testbed.simulation.truth import Truth


class Transmitters:
    """Opens each radio when it is first switched on. One thread at a time may call it."""

    def __init__(self, air: Air | None = None, truth: Truth | None = None) -> None:
        self.status: tuple[TransmitterStatus, ...] = ()
        self._air, self._truth = air, truth
        self._radios: dict[tuple[int, str], TxDevice] = {}  # by place and name: "sim:" may come twice
        self._sending: dict[TxDevice, object] = {}

    def apply(self, wanted: Sequence[Transmit], profile: Profile, tuning: RadioSettings) -> None:
        """Make the radios do as `wanted` says. Nothing new is sent unless all of them can."""
        keyed = {(place, transmit.device): transmit for place, transmit in enumerate(wanted)}
        active = {key: transmit for key, transmit in keyed.items() if transmit.on}
        try:
            for key in self._radios.keys() - active.keys():
                self._silence(self._radios[key])
            for key in self._radios.keys() - keyed.keys():
                self._radios.pop(key).close()
            waveforms = {key: compose(profile, t.users, tuning.sample_rate_hz) for key, t in active.items()}
            for key, transmit in active.items():
                self._tune(key, replace(tuning, gain_db=transmit.gain_db))
            for key, waveform in waveforms.items():
                radio, content = self._radios[key], (profile, active[key].users)
                if self._sending.get(radio) != content:
                    radio.transmit(waveform.samples)
                    self._sending[radio] = content
                    if self._truth and isinstance(radio, SimulatedTx):
                        self._truth.follow(radio, waveform.bursts)
        finally:
            self.status = tuple(
                TransmitterStatus(radio.description, radio in self._sending, keyed[key].users, radio.settings)
                for key, radio in self._radios.items()
                if key in keyed
            )

    def check(self) -> None:
        """Raise DeviceError if a radio that should be sending has failed."""
        for radio in list(self._sending):
            radio.check()

    def close(self) -> None:
        """Silence and release every radio, even if one of them fails to answer."""
        with ExitStack() as closing:
            for radio in self._radios.values():
                closing.callback(radio.close)
            self._radios, self._sending = {}, {}
        self.status = tuple(replace(status, on=False) for status in self.status)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _tune(self, key: tuple[int, str], settings: RadioSettings) -> None:
        if key in self._radios:
            self._radios[key].configure(settings)
        else:
            self._radios[key] = open_tx(key[1], settings, air=self._air)

    def _silence(self, radio: TxDevice) -> None:
        radio.stop()
        self._sending.pop(radio, None)
        if self._truth and isinstance(radio, SimulatedTx):
            self._truth.forget(radio)
