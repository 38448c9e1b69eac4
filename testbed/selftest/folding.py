"""The checks of compression inside the radio. All is recorded first, as for an ordinary link."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from captures import InputError
from captures.support.units import format_quantity
from devices import RadioFilter, RxDevice, TxDevice
from devices.impulse import centred_sampler, impulse_response
from testbed.selftest.link import judge_carrier, judge_detection, judge_silence, judge_underruns, ramp_up
from testbed.selftest.listening import FoundBursts, Heard, burst_cycle, listen, send
from testbed.selftest.receiver import decibels
from testbed.selftest.result import Check, failed, passed, skipped
from testbed.selftest.tones import Comb, Response, at_frequencies, impulse_of

# Symmetric taps look the same either way round, so these tell the direction: a pulse, and a weaker echo.
_PROBE = RadioFilter("probe", (1.0, *[0.0] * 7, 0.5))
# The share of the power that the model may leave unexplained. Reversed, the probe leaves a third. A ripple of
# 1 dB in the transmitter and the cable leaves under a hundredth.
_MOST_MISFIT = 0.03
_MOST_NOISE_SHARE = 0.003
_STOPBAND, _LEAST_FOLDED_SHARE = 0.65, 0.05  # the stock filter passes nothing from that many output rates out
_POINTS = 1024
_DIRECTION, _RESPONSE = "direction of the taps", "response"
_USE_IT = "Add `save=response.json` here, and give `radio_filter=response.json` to other commands."


def check_folding(rx: RxDevice, tx: TxDevice, reopen: Callable[[RadioFilter], RxDevice]) -> Iterator[Check]:
    """`reopen` opens the same receiver with another filter, once `rx` is closed."""
    tuned, comb = rx.settings, Comb(rx.settings.compression)
    before, bursts = listen(rx, tuned, settle=False), None
    try:
        ramp = ramp_up(rx, tx, comb.cycle())
        if not ramp.clipped:
            send(tx, burst_cycle(tuned))
            bursts = listen(rx, tuned)
    finally:
        tx.stop()
    after = listen(rx, tuned)
    rx.close()
    probed = _probe(reopen, tx, comb) if bursts else None

    yield ramp.judge("clipping of tones")
    reach_hz = 0.0
    if not bursts:
        yield skipped(_RESPONSE, "the receiver clips")
    elif not (response := comb.measure(ramp.steps[-1].samples)):
        detail = f"no tones at a transmit gain of {tx.settings.gain_db:g} dB: the transmitter is dead or weak"
        cure = "Check that the cable joins TX to RX, then raise `tx_gain_db` by 10 dB at a time."
        yield failed(_RESPONSE, detail, cure)
    else:
        offset_hz = response.offset * tuned.sample_rate_hz
        reach_hz = 1.2 * abs(offset_hz) + 1e-3 * tuned.sample_rate_hz
        yield judge_carrier(offset_hz, tuned.center_hz or 0.0)
        yield from _judge_filter(response, probed, comb, bursts, reach_hz, tx)
    yield judge_underruns(tx)
    yield judge_silence(before, FoundBursts(after, reach_hz), tx)


def _probe(reopen: Callable[[RadioFilter], RxDevice], tx: TxDevice, comb: Comb) -> Heard | None:
    """The tones again, through lopsided taps. None if the radio takes none."""
    try:
        rx = reopen(_PROBE)
    except InputError:
        return None
    with rx:
        try:
            send(tx, comb.cycle())
            return listen(rx, rx.settings)
        finally:
            tx.stop()


def _judge_filter(
    response: Response, probed: Heard | None, comb: Comb, bursts: Heard, reach_hz: float, tx: TxDevice
) -> Iterator[Check]:
    direction = _judge_direction(probed, comb)
    yield direction
    modelled, rx = impulse_of(bursts.sampler), bursts.rx
    if direction.measured.get("reversed") and not rx.filter.measured:
        modelled = _with_taps_reversed(modelled, rx.filter)
    check = _judge_response(response, modelled, bursts)
    yield check
    if check.response:
        bursts = replace(bursts, sampler=centred_sampler(check.response, rx.compression))
    found = FoundBursts(bursts, reach_hz)
    if found.heard:
        yield judge_detection(found, f"a transmit gain of {tx.settings.gain_db:g} dB")
    else:
        cure = "Mend what failed above, or raise `tx_gain_db` by 10 dB."
        yield failed("detection", "the tones arrive, but the bursts are not found", cure, found=0)


def _judge_direction(probed: Heard | None, comb: Comb) -> Check:
    if probed is None:
        return skipped(_DIRECTION, "this radio takes no taps")
    response = comb.measure(probed.samples)
    if response is None or response.noise_share > _MOST_NOISE_SHARE:
        return skipped(_DIRECTION, "the tones are too weak")
    modelled = impulse_of(probed.sampler)
    if _folds_nothing(response, modelled, probed):
        return _ignored(_DIRECTION, probed)
    as_written, backwards = (
        response.misfit(at_frequencies(impulse, response.frequencies))
        for impulse in (modelled, _with_taps_reversed(modelled, _PROBE))
    )
    misfits = (
        f"the misfit is {decibels(as_written):.0f} dB as written, and {decibels(backwards):.0f} dB reversed"
    )
    if as_written <= backwards / 2:
        return passed(_DIRECTION, f"the first tap acts first: {misfits}", reversed=0)
    if backwards <= as_written / 2:
        cure = f"Symmetric taps, as in kl and lowpass, are not affected. Others need measuring. {_USE_IT}"
        return failed(_DIRECTION, f"the radio reverses the taps: {misfits}", cure, reversed=1)
    return failed(_DIRECTION, f"neither order fits: {misfits}", "Use a short cable, and no antennas.")


def _judge_response(response: Response, modelled: np.ndarray, heard: Heard) -> Check:
    if response.noise_share > _MOST_NOISE_SHARE:
        return failed(_RESPONSE, "the tones are too weak to measure it", "Raise `tx_gain_db` by 10 dB.")
    if _folds_nothing(response, modelled, heard):
        return _ignored(_RESPONSE, heard)
    measured = response.corrected(modelled)
    misfit, left = (response.misfit(at_frequencies(h, response.frequencies)) for h in (modelled, measured))
    span = format_quantity(np.ptp(response.frequencies) * heard.rx.sample_rate_hz, "Hz", 3)
    detail = (
        f"{len(response.values)} tones over {span} differ from the model of {heard.rx.filter.name} by "
        f"{decibels(misfit):.0f} dB, and from the measured response by {decibels(left):.0f} dB"
    )
    figures = {"misfit_db": decibels(misfit), "measured_misfit_db": decibels(left)}
    if left > _MOST_MISFIT:
        cure = "Use a short cable, and no antennas. If that does not help, do not trust this radio's folding."
        return failed(_RESPONSE, detail, cure, **figures)
    check = passed(_RESPONSE, detail, **figures)
    if misfit > _MOST_MISFIT:
        check = failed(_RESPONSE, detail, _USE_IT, **figures)
    return replace(check, response=tuple(measured.tolist()))


def _folds_nothing(response: Response, modelled: np.ndarray, heard: Heard) -> bool:
    """Whether the tones from outside the output's band are missing, where the model lets them in."""
    outside = np.abs(response.frequencies) > _STOPBAND / heard.rx.compression
    expected, found = (
        np.sum(np.abs(values[outside]) ** 2) / np.sum(np.abs(values) ** 2)
        for values in (at_frequencies(modelled, response.frequencies), response.values)
    )
    return bool(expected > _LEAST_FOLDED_SHARE and found < expected / 10)


def _ignored(name: str, heard: Heard) -> Check:
    edge = format_quantity(_STOPBAND * heard.rx.output_rate_hz, "Hz", 2)
    detail = f"the radio ignores the taps, and keeps a low-pass filter: no tone from beyond {edge} folds in"
    cure = (
        "Close other programs that set its rate, and update its firmware. Until then, do not compress in it."
    )
    return failed(name, detail, cure)


def _with_taps_reversed(modelled: np.ndarray, filter: RadioFilter) -> np.ndarray:
    """Reversing real taps conjugates their response, and leaves the fixed filters as they are."""
    turn = np.exp(-2j * np.angle(np.fft.fft(filter.taps, _POINTS)))
    return impulse_response(np.fft.fft(modelled, _POINTS) * turn)
