"""The checks that need a transmitter too. All is recorded first, so that it is on for only a few seconds."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

import testbed
from captures import InputError, Samples
from captures.support.units import format_quantity
from devices import RadioSettings, RxDevice, TxDevice
from testbed.selftest.receiver import MOST_CLIPPED_SHARE, blocks, clipped_share, decibels
from testbed.selftest.result import Check, failed, passed, skipped
from testbed.signals import load_profile, transmission

SETTLE_S = 0.3  # a HackRF's first 0.26 s at 2 MS/s may be empty
LISTEN_S = 0.2  # twenty bursts

_PROFILE, _USER, _REPEAT_S = "paper", "3", 0.01
_PEAK = 0.5  # of full scale, as `testbed transmit` sends
_STEP_DB, _LEVEL_TOLERANCE_DB = 10.0, 3.0  # uncalibrated gain steps are good to a decibel or two
_LEAST_FOUND_SHARE = 0.9
_MOST_CARRIER_PPM = 60.0  # as far as the receivers search unless they are told otherwise
_MOST_CLOCK_PPM = 200.0  # twice the error of the cheapest crystals
# To tell a mistuned transmitter from a dead one, the receiver also listens this many sample rates away.
_DETUNINGS, _SEARCHED_SHARE = (-0.8, -0.4, 0.4, 0.8), 0.25
_LEAK_DB = 6.0  # a stopped transmitter may raise the received power by no more than this


@dataclass(frozen=True, eq=False)
class _Recording:
    samples: Samples  # without a gap
    rx: RadioSettings
    tx_gain_db: float | None = None

    @property
    def power_db(self) -> float:
        """Of a typical millisecond, which a passing Wi-Fi packet does not change."""
        pieces = np.array_split(abs(self.samples) ** 2, max(1, round(1e3 * self.duration_s)))
        return decibels(float(np.median([piece.mean() for piece in pieces])))

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rx.sample_rate_hz


@dataclass
class _Recordings:
    before: _Recording  # with the transmitter off
    ramp: list[_Recording] = field(default_factory=list)  # at rising transmit gains, none of them clipped
    clipped: _Recording | None = None  # the step that ended the ramp early
    detuned: list[_Recording] = field(default_factory=list)
    after: _Recording | None = None


@contextmanager
def _without_advice() -> Iterator[None]:
    """A search advises on its own settings, which nobody can change here. Each check brings its own cure."""
    log, searcher = logging.getLogger("testbed"), threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != searcher

    log.addFilter(from_elsewhere)
    try:
        yield
    finally:
        log.removeFilter(from_elsewhere)


class _Bursts:
    """What the receiver finds of our preamble in one recording."""

    def __init__(self, recording: _Recording) -> None:
        self.recording, rate_hz = recording, recording.rx.sample_rate_hz
        with _without_advice():
            self.found = testbed.acquire(
                recording.samples,
                rate_hz,
                profile=_PROFILE,
                method="mf",
                users=_USER,
                max_offset_hz=_SEARCHED_SHARE * rate_hz,
            )
        self.expected = max(1, int(recording.duration_s / _REPEAT_S) - 1)  # one may be cut by either end
        self.heard = len(self.found) > self.expected / 4  # too many for false alarms

    @property
    def level_dbfs(self) -> float:
        return float(np.median([max(path.power_db for path in found.paths) for found in self.found]))

    @property
    def carrier_hz(self) -> float:
        return (self.recording.rx.center_hz or 0) + float(np.median([f.doppler_hz for f in self.found]))


def check_link(rx: RxDevice, tx: TxDevice) -> Iterator[Check]:
    """Raise `tx` from its least gain to the one in its settings, and judge what `rx` hears."""
    recorded = _record_all(rx, tx)
    if recorded.clipped:
        detail = f"the receiver is clipping at a transmit gain of {recorded.clipped.tx_gain_db:g} dB"
        yield failed("clipping of bursts", detail, "Fit an attenuator, or lower `tx_gain_db` or `gain_db`.")
    else:
        detail = f"none, up to a transmit gain of {recorded.ramp[-1].tx_gain_db:g} dB"
        yield passed("clipping of bursts", detail)
    if recorded.ramp:
        yield from _judge_bursts(recorded, tx.settings)
    else:
        yield skipped("detection", "the receiver clips even at the least transmit gain")
    if tx.underruns:
        detail = f"the transmitter ran out of samples {tx.underruns} time{'s' * (tx.underruns > 1)}"
        yield failed("underruns", detail, "Lower `sample_rate_hz`, use no USB hub, and close other programs.")
    else:
        yield passed("underruns", "none was reported")
    yield _judge_silence(recorded, tx)


def _record_all(rx: RxDevice, tx: TxDevice) -> _Recordings:
    tuned, sending = rx.settings, tx.settings
    assert sending.gain_db is not None and tuned.center_hz is not None
    cycle = transmission(load_profile(_PROFILE), _USER, sending.sample_rate_hz).samples
    steps_db = np.arange(sending.gain_db, tx.least_gain_db + _STEP_DB / 2, -_STEP_DB).tolist()
    recorded = _Recordings(_record(rx, tuned, 0.0))
    try:
        tx.configure(replace(sending, gain_db=tx.least_gain_db))
        tx.transmit(cycle * np.float32(_PEAK / abs(cycle).max()))
        for gain_db in sorted({tx.least_gain_db, *steps_db, sending.gain_db}):
            tx.configure(replace(sending, gain_db=gain_db))
            step = replace(_record(rx, tuned, SETTLE_S), tx_gain_db=tx.settings.gain_db)
            tx.check()
            if clipped_share(step.samples) > MOST_CLIPPED_SHARE:
                recorded.clipped = step
                break
            recorded.ramp.append(step)
        for share in () if recorded.clipped else _DETUNINGS:
            with suppress(InputError):  # beyond the receiver's range
                detuned = replace(tuned, center_hz=tuned.center_hz + share * tuned.sample_rate_hz)
                recorded.detuned.append(_record(rx, detuned, 0.0))
    finally:
        tx.stop()
    recorded.after = _record(rx, tuned, SETTLE_S)
    rx.close()  # or it would overflow, and say so, during the analysis
    return recorded


def _record(rx: RxDevice, settings: RadioSettings, settle_s: float) -> _Recording:
    """Fresh samples: the longest stretch of `LISTEN_S` that has no gap."""
    rx.configure(settings)  # which discards what was waiting
    for _ in blocks(rx, settle_s):
        pass
    stretches: list[list[Samples]] = [[]]
    for block in blocks(rx, LISTEN_S):
        if block.gap:
            stretches.append([])
        stretches[-1].append(block.samples)
    return _Recording(np.concatenate(max(stretches, key=len)), rx.settings)


def _judge_bursts(recorded: _Recordings, sent: RadioSettings) -> Iterator[Check]:
    assert sent.center_hz is not None
    on_tune = _Bursts(recorded.ramp[-1])
    heard = [bursts for bursts in (on_tune, *map(_Bursts, recorded.detuned)) if bursts.heard]
    gain = f"a transmit gain of {on_tune.recording.tx_gain_db:g} dB"
    if not heard:
        detunings_hz = [abs((r.rx.center_hz or 0) - sent.center_hz) for r in recorded.detuned]
        reach = format_quantity(max(detunings_hz, default=0) + _SEARCHED_SHARE * sent.sample_rate_hz, "Hz", 2)
        detail = (
            f"no signal at {gain}: the transmitter is dead or not connected, or over {reach} off frequency"
        )
        cure = "Check that the cable or antennas join TX to RX, then raise `tx_gain_db` by 10 dB at a time."
        yield failed("detection", detail, cure, found=0)
        for name in ("carrier offset", "clock offset", "level follows gain"):
            yield skipped(name, "nothing was detected")
        return
    # The edge of a signal that lies elsewhere can pass for a weak one. At its true place it is stronger.
    best = max(heard, key=lambda bursts: bursts.level_dbfs + _LEVEL_TOLERANCE_DB * (bursts is on_tune))
    yield _judge_detection(best, gain)
    yield _judge_carrier(best.carrier_hz - sent.center_hz, sent.center_hz)
    yield _judge_clock(best)
    if best is not on_tune:
        yield skipped("level follows gain", "the signal is at the wrong frequency")
    elif len(recorded.ramp) < 2:
        yield skipped("level follows gain", "only one transmit gain could be tried")
    else:
        yield _judge_level(_Bursts(recorded.ramp[-2]), on_tune)


def _judge_detection(bursts: _Bursts, gain: str) -> Check:
    found, snr_db = len(bursts.found), float(np.median([found.snr_db for found in bursts.found]))
    detail = f"{found} of {max(found, bursts.expected)} bursts, with an SNR of {snr_db:.0f} dB at {gain}"
    if found < _LEAST_FOUND_SHARE * bursts.expected:
        cure = "Raise `tx_gain_db` by 10 dB. If that does not help, use a cable or a quieter `frequency_hz`."
        return failed("detection", detail, cure, found=found, snr_db=snr_db)
    return passed("detection", detail, found=found, snr_db=snr_db)


def _judge_carrier(offset_hz: float, center_hz: float) -> Check:
    name, ppm = "carrier offset", 1e6 * offset_hz / max(center_hz, 1.0)
    detail = f"{format_quantity(round(offset_hz), 'Hz', 4)} ({ppm:+.1f} ppm)"
    if abs(ppm) > _MOST_CARRIER_PPM:
        cure = (
            "Check each radio's reference clock and any frequency correction or converter. To work with "
            f"this error, add `max_offset_hz={1.2 * abs(offset_hz) / 1e3:.0f}k` to other commands."
        )
        detail = f"wrong frequency: the signal arrives off by {detail}, beyond {_MOST_CARRIER_PPM:g} ppm"
        return failed(name, detail, cure, offset_hz=offset_hz, carrier_ppm=ppm)
    return passed(name, detail, offset_hz=offset_hz, carrier_ppm=ppm)


def _judge_clock(bursts: _Bursts) -> Check:
    """A transmitter whose clock is fast repeats its bursts early. Half a sample in 0.1 s is 2.5 ppm."""
    name, times_s = "clock offset", np.array([found.time_s for found in bursts.found])
    apart = len(times_s) // 2  # far apart for precision, and many pairs so that a stray one does no harm
    spans_s = times_s[apart:] - times_s[: len(times_s) - apart]
    nominal_s = np.round(spans_s / _REPEAT_S) * _REPEAT_S
    if not apart or not nominal_s.all():
        return skipped(name, "too few bursts were found")
    ppm = 1e6 * float(np.median(nominal_s / spans_s - 1))
    if abs(ppm) > _MOST_CLOCK_PPM:
        cure = "One radio does not sample at the rate that it reports. Check its reference clock."
        return failed(name, f"the sample clocks differ by {ppm:+.0f} ppm", cure, clock_ppm=ppm)
    return passed(name, f"{round(ppm):+d} ppm", clock_ppm=ppm)


def _judge_level(weaker: _Bursts, stronger: _Bursts) -> Check:
    name = "level follows gain"
    raised_db = (stronger.recording.tx_gain_db or 0) - (weaker.recording.tx_gain_db or 0)
    if not weaker.heard:
        detail = f"the signal is too weak to be found with {raised_db:g} dB less gain"
        return failed(name, detail, "Raise `tx_gain_db` by 10 dB, or use less attenuation.")
    rise_db = stronger.level_dbfs - weaker.level_dbfs
    detail = f"{raised_db:g} dB more transmit gain gave {rise_db:+.1f} dB, to {stronger.level_dbfs:.1f} dBFS"
    measured = {"raised_db": raised_db, "rise_db": rise_db, "level_dbfs": stronger.level_dbfs}
    if abs(rise_db - raised_db) > _LEVEL_TOLERANCE_DB:
        cure = (
            "A stage is saturated, or the signal leaks past the cable. Lower `gain_db`, and check the cable."
        )
        return failed(name, detail, cure, **measured)
    return passed(name, detail, **measured)


def _judge_silence(recorded: _Recordings, tx: TxDevice) -> Check:
    assert recorded.after
    name, cure = "silence after stopping", "Unplug the transmitter now. Is another radio sending user 3?"
    leak_db = recorded.after.power_db - recorded.before.power_db
    if tx.stop_unconfirmed:
        return failed(name, "the transmitter did not answer when told to stop", "Unplug it now.")
    if _Bursts(recorded.after).heard:
        return failed(name, "the bursts go on", cure, leak_db=leak_db)
    if leak_db > _LEAK_DB:
        return failed(name, f"the level is {leak_db:.0f} dB higher than before", cure, leak_db=leak_db)
    return passed(name, f"no bursts, and the level is back within {abs(leak_db):.1f} dB", leak_db=leak_db)
