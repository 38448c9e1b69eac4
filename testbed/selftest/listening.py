"""Sending at a rising gain, recording what arrives, and finding our bursts in it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import testbed
from captures import Sampler, Samples
from devices import RadioSettings, RxDevice, TxDevice
from testbed.selftest.receiver import blocks, decibels
from testbed.selftest.tones import impulse_of
from testbed.signals import load_profile, transmission

SETTLE_S = 0.3  # a HackRF's first 0.26 s at 2 MS/s may be empty
LISTEN_S = 0.2  # twenty bursts
REPEAT_S = 0.01
SEARCHED_SHARE = 0.25  # of the rate: how far from the centre the bursts are sought

_USER = "3"
_WIDE_HZ = 14e6  # from this rate on, a receiver that compresses is sent `paper-wide`
_PEAK = 0.5  # of full scale, as `testbed transmit` sends
_STEP_DB = 10.0


@dataclass(frozen=True, eq=False)
class Heard:
    """The first antenna's numbers, without a gap."""

    samples: Samples
    rx: RadioSettings
    sampler: Sampler
    tx_gain_db: float | None = None

    @property
    def power_db(self) -> float:
        """Of a typical millisecond, which a passing Wi-Fi packet does not change."""
        pieces = np.array_split(abs(self.samples) ** 2, max(1, round(1e3 * self.duration_s)))
        return decibels(float(np.median([piece.mean() for piece in pieces])))

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rx.output_rate_hz


@contextmanager
def _without_advice() -> Iterator[None]:
    """A search advises on its own settings, which nobody can change here. Each check brings its own cure."""
    log = logging.getLogger("testbed")  # the radios have a log of their own, and are still heard
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


class FoundBursts:
    """What the receiver finds of our preamble in one recording."""

    def __init__(self, recording: Heard, max_offset_hz: float | None = None) -> None:
        self.recording, rx = recording, recording.rx
        how: dict[str, Any] = {"method": "mf"}
        if rx.compression > 1:
            chain = replace(rx.filter, measured=tuple(impulse_of(recording.sampler).tolist()))
            how = {"method": "csa", "radio_compression": rx.compression, "radio_filter": chain}
        with _without_advice():
            self.found = testbed.acquire(
                recording.samples,
                rx.sample_rate_hz,
                profile=_profile_for(rx),
                users=_USER,
                max_offset_hz=SEARCHED_SHARE * rx.sample_rate_hz if max_offset_hz is None else max_offset_hz,
                **how,
            )
        self.expected = max(1, int(recording.duration_s / REPEAT_S) - 1)  # one may be cut by either end
        self.heard = len(self.found) > self.expected / 4  # too many for false alarms

    @property
    def level_dbfs(self) -> float:
        return float(np.median([max(path.power_db for path in found.paths) for found in self.found]))

    @property
    def carrier_hz(self) -> float:
        return (self.recording.rx.center_hz or 0) + float(np.median([f.doppler_hz for f in self.found]))


def listen(rx: RxDevice, settings: RadioSettings, settle: bool = True) -> Heard:
    """Fresh samples: the longest stretch of `LISTEN_S` that has no gap."""
    rx.configure(settings)  # which discards what was waiting
    for _ in blocks(rx, SETTLE_S if settle else 0.0):
        pass
    stretches: list[list[Samples]] = [[]]
    for block in blocks(rx, LISTEN_S):
        if block.gap:
            stretches.append([])
        stretches[-1].append(block.measurements[0])
    return Heard(np.concatenate(max(stretches, key=len)), rx.settings, rx.sampler)


def burst_cycle(rx: RadioSettings) -> Samples:
    return transmission(load_profile(_profile_for(rx)), _USER, rx.sample_rate_hz).samples


def send(tx: TxDevice, cycle: Samples) -> None:
    tx.transmit(cycle * np.float32(_PEAK / abs(cycle).max()))


def rising_gains(tx: TxDevice, cycle: Samples) -> Iterator[float | None]:
    """Begin to send at the least gain, and raise it at each turn, up to that in the settings."""
    sending = tx.settings
    assert sending.gain_db is not None
    steps_db = np.arange(sending.gain_db, tx.least_gain_db + _STEP_DB / 2, -_STEP_DB).tolist()
    tx.configure(replace(sending, gain_db=tx.least_gain_db))
    send(tx, cycle)
    for gain_db in sorted({tx.least_gain_db, *steps_db, sending.gain_db}):
        tx.configure(replace(sending, gain_db=gain_db))
        yield tx.settings.gain_db


def _profile_for(rx: RadioSettings) -> str:
    return "paper-wide" if rx.compression > 1 and rx.sample_rate_hz >= _WIDE_HZ else "paper"
