"""The checks that need a transmitter too. All is recorded first, so that it is on for only a few seconds."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from captures import InputError, Samples
from captures.support.units import format_quantity
from devices import RadioSettings, RxDevice, TxDevice
from testbed.selftest.listening import (
    REPEAT_S,
    SEARCHED_SHARE,
    FoundBursts,
    Heard,
    burst_cycle,
    listen,
    rising_gains,
)
from testbed.selftest.receiver import MOST_CLIPPED_SHARE, clipped_share
from testbed.selftest.result import Check, failed, passed, skipped

_LEVEL_TOLERANCE_DB = 3.0  # uncalibrated gain steps are good to a decibel or two
_LEAST_FOUND_SHARE = 0.9
_MOST_CARRIER_PPM = 60.0  # as far as the receivers search unless they are told otherwise
_MOST_CLOCK_PPM = 200.0  # twice the error of the cheapest crystals
# To tell a mistuned transmitter from a dead one, the receiver also listens this many sample rates away.
_DETUNINGS = (-0.8, -0.4, 0.4, 0.8)
_LEAK_DB = 6.0  # a stopped transmitter may raise the received power by no more than this


@dataclass
class Ramp:
    """What was heard as the transmit gain rose."""

    steps: list[Heard] = field(default_factory=list)  # none of them clipped
    clipped: Heard | None = None  # the step that ended it early

    def judge(self, name: str) -> Check:
        if self.clipped:
            detail = f"the receiver is clipping at a transmit gain of {self.clipped.tx_gain_db:g} dB"
            return failed(name, detail, "Fit an attenuator, or lower `tx_gain_db` or `gain_db`.")
        return passed(name, f"none, up to a transmit gain of {self.steps[-1].tx_gain_db:g} dB")


def ramp_up(rx: RxDevice, tx: TxDevice, cycle: Samples) -> Ramp:
    """Send `cycle` from the least gain up to that in the settings, or until it clips. It goes on sending."""
    ramp = Ramp()
    for gain_db in rising_gains(tx, cycle):
        step = replace(listen(rx, rx.settings), tx_gain_db=gain_db)
        tx.check()
        if clipped_share(step.samples) > MOST_CLIPPED_SHARE:
            return replace(ramp, clipped=step)
        ramp.steps.append(step)
    return ramp


def check_link(rx: RxDevice, tx: TxDevice) -> Iterator[Check]:
    """Raise `tx` from its least gain to the one in its settings, and judge what `rx` hears."""
    tuned, detuned = rx.settings, []
    assert tuned.center_hz is not None
    before = listen(rx, tuned, settle=False)
    try:
        ramp = ramp_up(rx, tx, burst_cycle(tuned))
        for share in () if ramp.clipped else _DETUNINGS:
            with suppress(InputError):  # beyond the receiver's range
                center_hz = tuned.center_hz + share * tuned.sample_rate_hz
                detuned.append(listen(rx, replace(tuned, center_hz=center_hz), settle=False))
    finally:
        tx.stop()
    after = listen(rx, tuned)
    rx.close()  # or it would overflow, and say so, during the analysis
    yield ramp.judge("clipping of bursts")
    if ramp.steps:
        yield from _judge_bursts(ramp.steps, detuned, tx.settings)
    else:
        yield skipped("detection", "the receiver clips even at the least transmit gain")
    yield judge_underruns(tx)
    yield judge_silence(before, FoundBursts(after), tx)


def judge_underruns(tx: TxDevice) -> Check:
    if tx.underruns:
        detail = f"the transmitter ran out of samples {tx.underruns} time{'s' * (tx.underruns > 1)}"
        return failed(
            "underruns", detail, "Lower `sample_rate_hz`, use no USB hub, and close other programs."
        )
    return passed("underruns", "none was reported")


def _judge_bursts(ramp: list[Heard], detuned: list[Heard], sent: RadioSettings) -> Iterator[Check]:
    assert sent.center_hz is not None
    on_tune = FoundBursts(ramp[-1])
    heard = [bursts for bursts in (on_tune, *map(FoundBursts, detuned)) if bursts.heard]
    gain = f"a transmit gain of {on_tune.recording.tx_gain_db:g} dB"
    if not heard:
        detunings_hz = [abs((r.rx.center_hz or 0) - sent.center_hz) for r in detuned]
        reach = format_quantity(max(detunings_hz, default=0) + SEARCHED_SHARE * sent.sample_rate_hz, "Hz", 2)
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
    yield judge_detection(best, gain)
    yield judge_carrier(best.carrier_hz - sent.center_hz, sent.center_hz)
    yield _judge_clock(best)
    if best is not on_tune:
        yield skipped("level follows gain", "the signal is at the wrong frequency")
    elif len(ramp) < 2:
        yield skipped("level follows gain", "only one transmit gain could be tried")
    else:
        yield _judge_level(FoundBursts(ramp[-2]), on_tune)


def judge_detection(bursts: FoundBursts, gain: str) -> Check:
    found, snr_db = len(bursts.found), float(np.median([found.snr_db for found in bursts.found]))
    detail = f"{found} of {max(found, bursts.expected)} bursts, with an SNR of {snr_db:.0f} dB at {gain}"
    if found < _LEAST_FOUND_SHARE * bursts.expected:
        cure = "Raise `tx_gain_db` by 10 dB. If that does not help, use a cable or a quieter `frequency_hz`."
        return failed("detection", detail, cure, found=found, snr_db=snr_db)
    return passed("detection", detail, found=found, snr_db=snr_db)


def judge_carrier(offset_hz: float, center_hz: float) -> Check:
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


def _judge_clock(bursts: FoundBursts) -> Check:
    """A transmitter whose clock is fast repeats its bursts early. Half a sample in 0.1 s is 2.5 ppm."""
    name, times_s = "clock offset", np.array([found.time_s for found in bursts.found])
    apart = len(times_s) // 2  # far apart for precision, and many pairs so that a stray one does no harm
    spans_s = times_s[apart:] - times_s[: len(times_s) - apart]
    nominal_s = np.round(spans_s / REPEAT_S) * REPEAT_S
    if not apart or not nominal_s.all():
        return skipped(name, "too few bursts were found")
    ppm = 1e6 * float(np.median(nominal_s / spans_s - 1))
    if abs(ppm) > _MOST_CLOCK_PPM:
        cure = "One radio does not sample at the rate that it reports. Check its reference clock."
        return failed(name, f"the sample clocks differ by {ppm:+.0f} ppm", cure, clock_ppm=ppm)
    return passed(name, f"{round(ppm):+d} ppm", clock_ppm=ppm)


def _judge_level(weaker: FoundBursts, stronger: FoundBursts) -> Check:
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


def judge_silence(before: Heard, after: FoundBursts, tx: TxDevice) -> Check:
    name, cure = "silence after stopping", "Unplug the transmitter now. Is another radio sending user 3?"
    leak_db = after.recording.power_db - before.power_db
    if tx.stop_unconfirmed:
        return failed(name, "the transmitter did not answer when told to stop", "Unplug it now.")
    if after.heard:
        return failed(name, "the bursts go on", cure, leak_db=leak_db)
    if leak_db > _LEAK_DB:
        return failed(name, f"the level is {leak_db:.0f} dB higher than before", cure, leak_db=leak_db)
    return passed(name, f"no bursts, and the level is back within {abs(leak_db):.1f} dB", leak_db=leak_db)
