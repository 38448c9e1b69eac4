"""What a receiver gets of a frame: its samples at baseband, or nothing but their measurements."""

import math

import numpy as np

from captures.block import Samples
from captures.sampler import Measurements, back_project, measure
from captures.support.errors import InputError
from testbed.algorithms.dsp import excerpt, mixed
from testbed.kernels.filters import decimated
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.plan import Frame
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.tones import ToneCanceller, cancel_in_measurements


class FrontEnd:
    """Scales a frame, mixes it to baseband, decimates it, and takes out DC and tones.

    It keeps `margin` of the stream's samples on either side of the core, whatever other receivers need.
    """

    def __init__(self, space: SearchSpace, margin: int) -> None:
        self._space, self._margin = space, margin
        self._tones = ToneCanceller(space)

    def condition(self, frame: Frame) -> Baseband:
        span = range(frame.core.start - self._margin, frame.core.stop + self._margin)
        if self._space.kernels is None:
            return self._from_samples(_cut(frame, span), span.start, frame.valid, frame.core)
        # This is the boundary of the stream form of csa: nothing past it is given the frame's samples.
        return self._from_measurements(
            measurements_of(frame, span, self._space.kernels), frame.valid, frame.core
        )

    def _from_samples(self, samples: Samples, start: int, valid: range, core: range) -> Baseband:
        space, scale = self._space, _scale(samples, start)
        samples = mixed(
            samples * np.float32(1 / scale), space.stream.offset_hz / space.stream.sample_rate_hz, start
        )
        if space.decimation > 1:
            samples = decimated(samples, space.decimation)
        frame = self._baseband(samples, start, valid, core, scale)
        samples[: frame.valid.start] = samples[frame.valid.stop :] = 0
        self._tones.cancel(samples[frame.valid.start : frame.valid.stop])
        return frame

    def _from_measurements(self, measurements: Measurements, valid: range, core: range) -> Baseband:
        kernels, sampler = self._space.kernels, self._space.sampler
        assert kernels is not None
        start = measurements.first * len(kernels)
        if sampler is None:  # there are as many measurements as samples
            return self._from_samples(back_project(kernels, measurements), start, valid, core)
        values = sampler.at_baseband(measurements)
        values *= np.float32(1 / (scale := _scale(values, start)))
        first, stop = math.ceil((valid.start - start) / len(kernels)), (valid.stop - start) // len(kernels)
        cancel_in_measurements(values[max(first, 0) : max(stop, 0)], self._space)
        return self._baseband(sampler.back_project(values), start, valid, core, scale)

    def _baseband(self, samples: Samples, start: int, valid: range, core: range, scale: float) -> Baseband:
        def here(span: range) -> range:
            low, high = ((edge - start) / self._space.decimation for edge in (span.start, span.stop))
            return range(max(0, math.floor(low)), min(len(samples), math.ceil(high)))

        return Baseband(samples, here(valid), here(core), start, scale)


def measurements_of(frame: Frame, span: range, kernels: np.ndarray) -> Measurements:
    """Those of every block that `span` reaches into: a compressed capture's own, or else taken here."""
    length = len(kernels)
    first, stop = span.start // length, math.ceil(span.stop / length)
    if frame.measurements is None:
        samples = _cut(frame, range(first * length, stop * length))
        _scale(samples, first * length)
        return measure(kernels, samples, first * length)
    held = frame.measurements.between(first, stop)
    beyond = (held.first - first, stop - held.first - len(held))  # of a gap or an end
    return Measurements(
        first, np.pad(held.integers, (beyond, (0, 0), (0, 0))), np.pad(held.exponents, beyond)
    )


def _cut(frame: Frame, span: range) -> Samples:
    return excerpt(frame.samples, span.start - frame.span.start, len(span))


def _scale(values: Samples, start: int) -> float:
    """A power of two near the peak, by which dividing changes no rounding."""
    parts = values.view(np.float32)
    peak = float(max(parts.max(), -parts.min()))
    if not math.isfinite(peak):
        first = start + int(np.flatnonzero(~np.isfinite(values))[0])
        raise InputError(f"Sample {first} is NaN or infinite. Check the format, or repair the samples.")
    return 2.0 ** min(max(math.frexp(peak)[1], -120), 120)
