"""The checks that need only a receiver."""

import math
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic

import numpy as np

from captures import Block, InputError, Samples
from captures.support.units import format_duration, format_quantity
from devices import DeviceError, RadioSettings, RxDevice
from testbed.selftest.result import Check, failed, passed, skipped

_FULL_SCALE = 0.99  # an 8-bit converter's last level is 127/128
# Noise clips by chance less often than this. A preamble fills 2.5% of the time, so one that clips exceeds it.
MOST_CLIPPED_SHARE = 1e-4
_LOUDEST_NOISE_DBFS = -15.0  # above this, a signal only 10 dB stronger than the noise would clip
_GAIN_STEP_DB = 6.0  # more than the coarsest steps of any tuner
# The rate is timed by this computer, to which samples come in transfers of up to about 0.1 s.
_RATE_TOLERANCE, _TRANSFER_S = 0.01, 0.15


def blocks(rx: RxDevice, duration_s: float) -> Iterator[Block]:
    """At least `duration_s` of signal, and at least one block."""
    remaining = max(1, round(duration_s * rx.settings.sample_rate_hz))
    while remaining > 0:
        if (block := rx.read()) is None:
            raise DeviceError(f"{rx.description} ended its stream.")
        remaining -= block.length
        yield block


def clipped_share(samples: Samples) -> float:
    return float(np.mean(np.maximum(abs(samples.real), abs(samples.imag)) >= _FULL_SCALE))


def decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-20))


def check_read_back(rx: RxDevice, asked: RadioSettings) -> Check:
    """The drivers refuse a setting that does not read back. This also proves that one can be changed."""
    held = rx.settings
    assert held.center_hz is not None and held.gain_db is not None
    detail = (
        f"{format_quantity(held.sample_rate_hz, 'S/s')} at {format_quantity(held.center_hz, 'Hz')}, "
        f"gain {held.gain_db:.4g} dB"
    )
    measured = {"sample_rate_hz": held.sample_rate_hz, "center_hz": held.center_hz, "gain_db": held.gain_db}
    for step_db in (-_GAIN_STEP_DB, _GAIN_STEP_DB):
        try:
            rx.configure(replace(asked, gain_db=held.gain_db + step_db))
            rx.configure(asked)
        except InputError:  # the gain is at that end of its range
            continue
        except DeviceError as error:
            return failed("read-back", str(error), "Replug the radio, and update its firmware.", **measured)
        return passed("read-back", f"{detail}; a change of gain reads back too", **measured)
    return passed("read-back", f"{detail}, which is fixed", **measured)


def check_stream(rx: RxDevice, duration_s: float) -> Iterator[Check]:
    """Listen for `duration_s` with nothing being sent, and judge the rate, the noise and the clipping."""
    arrivals, powers, clipped, gaps, count = [], [], [], 0, 0
    for block in blocks(rx, duration_s):
        gaps += block.gap and count > 0
        count += block.length
        arrivals.append((count / rx.settings.sample_rate_hz, monotonic()))
        powers.append(np.var(block.measurements))  # without the DC that direct conversion leaves
        clipped.append(clipped_share(block.measurements))
    yield _judge_rate(rx, np.array(arrivals), gaps)
    yield _judge_noise(decibels(float(np.median(powers))))
    share = float(np.mean(clipped))
    if share > MOST_CLIPPED_SHARE:
        detail = f"{100 * share:.2g}% of the samples are clipped with our transmitter off"
        cure = "Lower `gain_db`. If that does not help, a strong signal is near: use another `frequency_hz`."
        yield failed("clipping", detail, cure, clipped_share=share)
    else:
        yield passed("clipping", "the samples stay within full scale", clipped_share=share)


def _judge_rate(rx: RxDevice, arrivals: np.ndarray, gaps: int) -> Check:
    """`arrivals` holds, for each block, the seconds of signal so far and the time on this computer."""
    name, rate_hz, signal_s = "sustained rate", rx.settings.output_rate_hz, float(arrivals[-1, 0])
    rate, cure = (
        format_quantity(rate_hz, "S/s"),
        "Lower `sample_rate_hz`, use no USB hub, and close other programs.",
    )
    if gaps:
        detail = f"overflow: samples were lost {gaps} time{'s' * (gaps > 1)} in {format_duration(signal_s)}"
        return failed(name, f"{detail} at {rate}", cure, gaps=gaps)
    if not rx.live:
        return skipped(name, "this receiver is not paced by a clock")
    # A busy computer makes some blocks late, so the promptest of the first and the last quarter are compared.
    delays, quarter = arrivals[:, 1] - arrivals[:, 0], max(1, len(arrivals) // 4)
    first, last = delays[:quarter].argmin(), len(delays) - quarter + delays[-quarter:].argmin()
    span_s, wall_s = arrivals[last] - arrivals[first]
    if abs(wall_s - span_s) > _RATE_TOLERANCE * span_s + _TRANSFER_S:
        actual_hz = float(rate_hz * span_s / wall_s)
        detail = f"samples arrive at {format_quantity(actual_hz, 'S/s', 3)}, not at {rate}"
        return failed(name, detail, cure, gaps=0, arriving_rate_hz=actual_hz)
    return passed(name, f"{format_duration(signal_s)} at {rate} without loss", gaps=0)


def _judge_noise(noise_dbfs: float) -> Check:
    name, detail = "noise level", f"{noise_dbfs:.1f} dBFS"
    if noise_dbfs < -140:  # far below one step of a 16-bit converter
        cure = "Raise `gain_db`. If that changes nothing, replug the radio."
        return failed(name, "the samples never change, so not even noise is heard", cure)
    if noise_dbfs > _LOUDEST_NOISE_DBFS:
        cure = "Lower `gain_db`, or use a quieter `frequency_hz`."
        return failed(name, f"{detail}, so a signal would be clipped", cure, noise_dbfs=noise_dbfs)
    return passed(name, detail, noise_dbfs=noise_dbfs)
