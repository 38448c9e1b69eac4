"""A Pluto's transmitter, which repeats a waveform from its own memory, or is fed a recording."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from devices import safety
from devices.base import DeviceError, RadioSettings, SilencedError
from devices.drivers.pluto import chip
from devices.drivers.pluto.chip import TX, Sdr
from devices.drivers.pluto.connection import Connection
from devices.drivers.pluto.feeder import Feeder, converter_levels
from devices.limits import DEFAULT_TX_GAIN_DB
from devices.timeouts import CLOSE_DEAD_S, CLOSE_S, SETUP_S, SILENT_S

log = logging.getLogger("devices")

CABLE_SAFE_DB = -10.0
_GAIN_STEP_DB = 0.25
_LEAST_SAMPLES, _MOST_SAMPLES = 1 << 10, 1 << 24
_UPLOAD_SAMPLES_PER_S = 1e6  # well below what USB manages


class PlutoTx(safety.GuardedTx):
    """While silent it is held at its least gain, whatever `settings` says."""

    least_gain_db = chip.QUIETEST_DB

    def __init__(self, uri: str, settings: RadioSettings) -> None:
        self._cycle: Samples | None = None  # in the converter's units
        self._feeder: Feeder | None = None
        self._applied: RadioSettings | None = None
        self._gain_db = chip.QUIETEST_DB
        self._may_be_on = False
        self._radio = Connection.attach(uri, TX, self._restore)
        self.description, self.serial = self._radio.identity, self._radio.serial
        self.spec_after_replug = self._radio.spec_after_replug
        super().__init__()
        with self._closed_on_failure():
            self._limits = self._radio.call(lambda sdr: chip.limits(sdr, TX))
            self._validate(settings)
            self._radio.call(self._take_over)
            self.configure(settings)

    def _validate(self, settings: RadioSettings) -> None:
        self._require_open()
        safety.required_frequency(settings)
        self._radio.validate(TX, self._limits, settings)
        if not self._may_be_on and self._radio.call(chip.plays_buffer):
            raise DeviceError(
                f"Another program is transmitting with {self._radio.description}. Stop that one first."
            )

    def _take_over(self, sdr: Sdr) -> None:
        if chip.plays_tones(sdr):
            log.warning(f"Switched off the test tones that were left on in {self._radio.description}.")
        chip.silence(sdr)

    def configure(self, settings: RadioSettings) -> None:
        self._validate(settings)
        gain_db = DEFAULT_TX_GAIN_DB if settings.gain_db is None else settings.gain_db
        gain_db = math.floor(gain_db / _GAIN_STEP_DB) * _GAIN_STEP_DB
        if gain_db != self._gain_db:
            safety.warn_if_loud(self._radio.description, gain_db, CABLE_SAFE_DB)
        self.settings = self._applied = self._radio.call(lambda sdr: self._set(sdr, settings, gain_db))
        self._gain_db = gain_db

    def _set(self, sdr: Sdr, settings: RadioSettings, gain_db: float) -> RadioSettings:
        sdr.tx_hardwaregain_chan0 = chip.QUIETEST_DB
        tuned = self._radio.tune(sdr, TX, self._limits, settings)
        return replace(tuned, gain_db=chip.set_gain(sdr, TX, gain_db) if self._sending else gain_db)

    def transmit(self, waveform: Samples) -> None:
        self._validate(self.settings)
        cycle = _for_converter(waveform)
        if self._feeder:
            self.stop()
        self._cycle, self._may_be_on = cycle, True
        try:
            self._radio.call(self._play, SETUP_S + len(cycle) / _UPLOAD_SAMPLES_PER_S)
        except BaseException:
            self.stop()
            raise

    def play(self, pieces: Iterator[Samples]) -> None:
        self._validate(self.settings)
        self.stop()
        feeder = Feeder(self._radio, pieces, self.settings.sample_rate_hz, self._count_underrun)
        self._feeder, self._may_be_on = feeder, True
        try:
            self._radio.call(self._open_feeder)
            feeder.start()
        except BaseException:
            self.stop()
            raise

    @property
    def played_out(self) -> bool:
        return self._feeder is not None and self._feeder.played_out

    @property
    def _sending(self) -> bool:
        return self._cycle is not None or self._feeder is not None

    def _open_feeder(self, sdr: Sdr) -> None:
        chip.silence(sdr)
        if feeder := self._feeder:
            chip.power(sdr, TX, True)
            feeder.open(sdr)
        if self._feeder:  # unless it was stopped meanwhile
            chip.set_gain(sdr, TX, self._gain_db)

    def _play(self, sdr: Sdr) -> None:
        """Some units emit a burst as they start, so the gain comes up last."""
        chip.silence(sdr)
        if (cycle := self._cycle) is not None:
            chip.power(sdr, TX, True)
            sdr.tx_cyclic_buffer = True
            sdr.tx(cycle)
        if self._cycle is not None:  # unless it was stopped meanwhile
            chip.set_gain(sdr, TX, self._gain_db)

    def _restore(self, sdr: Sdr) -> None:
        """A recording has lost its place, so it does not resume."""
        if feeder := self._feeder:
            feeder.failure = DeviceError(f"The link to {self._radio.description} broke while it was playing.")
        if self._applied and (self._may_be_on or not chip.plays_buffer(sdr)):
            self._set(sdr, self._applied, chip.QUIETEST_DB)
            self._play(sdr)

    def check(self) -> None:
        switched_off = self._sending and self._radio.call(self._was_switched_off, SILENT_S)
        if (feeder := self._feeder) and feeder.failure:  # which that call may have brought to light
            raise feeder.failure
        if switched_off:
            raise SilencedError(
                f"Another program silenced {self._radio.description}. Let only one transmit with it."
            )

    def _was_switched_off(self, sdr: Sdr) -> bool:
        return not chip.is_powered(sdr, TX) and self._sending

    def stop(self) -> None:
        feeder, self._feeder, self._cycle = self._feeder, None, None
        if feeder:
            feeder.stop()
        if self._may_be_on:
            with suppress(DeviceError):
                self._radio.call(chip.silence, CLOSE_DEAD_S if self._radio.lost else CLOSE_S)
                self._may_be_on = False
            self._note_stop(confirmed=not self._may_be_on)
        if feeder:
            feeder.end(patient=not self._may_be_on)

    def _is_dead(self) -> bool:
        return self._radio.lost

    def _release(self) -> None:
        self._radio.detach(TX)


def _for_converter(waveform: Samples) -> Samples:
    """Whole cycles that make an even length, since transfers are cut to a multiple of 8 bytes."""
    samples = safety.within_full_scale(waveform)
    repeats = -(-_LEAST_SAMPLES // len(samples))
    repeats += repeats * len(samples) % 2
    if repeats * len(samples) > _MOST_SAMPLES:
        raise InputError(
            f"A Pluto repeats at most {_MOST_SAMPLES:,} samples, or half as many if their number is odd. "
            f"Shorten this cycle of {len(samples):,}."
        )
    return np.tile(converter_levels(samples), repeats)
