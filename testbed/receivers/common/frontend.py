"""What a receiver gets of a frame: the measurements of its sampler, back-projected at baseband."""

import math

import numpy as np

from captures.block import Block, Samples, gather
from captures.support.errors import InputError
from testbed.algorithms.dsp import mixed
from testbed.kernels.filters import decimated, filtered
from testbed.receivers.common.antennas import noise_between
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.plan import Frame
from testbed.receivers.common.sampling import measured_at_baseband
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.tones import ToneCanceller, cancel_in_measurements


class FrontEnd:
    """Scales a frame, mixes it to baseband, decimates it, takes out DC and tones, and levels the antennas.

    It keeps `margin` of the stream's samples on either side of the core, whatever other receivers need.
    """

    def __init__(self, space: SearchSpace, margin: int) -> None:
        self._space, self._margin = space, margin
        self._tones = ToneCanceller(space)

    def condition(self, frame: Frame) -> Baseband:
        space, sampler = self._space, self._space.source_sampler
        span = space.white_sampler.covering(frame.core.start - self._margin, frame.core.stop + self._margin)
        held = frame.block(space.stream.sampler)
        block = held.between(span.start, span.stop)
        block = block if block.length == len(span) else gather([held], span.start, span.stop)
        if block.sampler != sampler:
            _scale(block.measurements, block.start)  # so that a NaN is named before it is spread
        # This is the boundary of compression: nothing past it is given anything but the measurements.
        block = block.measured_by(sampler)
        if space.white_sampler is not sampler:
            white = filtered(block.measurements, space.whitening)
            block = Block(white, block.start, sampler=space.white_sampler)
        condition = self._from_measurements if space.compresses else self._from_samples
        return condition(block, frame.valid, frame.core)

    def _from_samples(self, block: Block, valid: range, core: range) -> Baseband:
        space, scale = self._space, _scale(block.back_projection, block.start)
        samples = mixed(block.back_projection * np.float32(1 / scale), space.offset, block.start)
        if space.decimation > 1:
            samples = decimated(samples, space.decimation)
        held = self._here(valid, block)
        samples[:, : held.start] = samples[:, held.stop :] = 0
        for row in samples:
            self._tones.cancel(row[held.start : held.stop])
        return self._baseband(samples, block, valid, core, scale)

    def _from_measurements(self, block: Block, valid: range, core: range) -> Baseband:
        space, start, hop = self._space, block.start, block.sampler.hop
        values = measured_at_baseband(block, space.offset, space.decimation)
        values *= np.float32(1 / (scale := _scale(values.reshape(len(values), -1), start)))
        first, stop = math.ceil((valid.start - start) / hop), (valid.stop - start) // hop
        for steps in values:
            cancel_in_measurements(steps[max(first, 0) : max(stop, 0)], space)
        return self._baseband(values.reshape(len(values), -1), block, valid, core, scale)

    def _baseband(
        self, measurements: Samples, block: Block, valid: range, core: range, scale: float
    ) -> Baseband:
        samples, held = self._space.sampler.adjoint(measurements), self._here(valid, block)
        weights, shares = noise_between(samples[:, held.start : held.stop], self._space.templates.band)
        for antenna in np.flatnonzero(weights != 1):
            measurements[antenna] *= weights[antenna]
            samples[antenna] *= weights[antenna] if samples is not measurements else 1
        scales = tuple((scale / weights.astype(float)).tolist())
        return Baseband(samples, held, self._here(core, block), block.start, scales, measurements, shares)

    def _here(self, span: range, block: Block) -> range:
        """From the stream's indices to those of the frame at baseband."""
        low, high = ((edge - block.start) / self._space.decimation for edge in (span.start, span.stop))
        return range(max(0, math.floor(low)), min(block.length // self._space.decimation, math.ceil(high)))


def _scale(values: Samples, start: int) -> float:
    """A power of two near the peak, by which dividing changes no rounding."""
    parts = np.ascontiguousarray(values).view(np.float32)
    peak = float(max(parts.max(), -parts.min()))
    if not math.isfinite(peak):
        first = start + int(np.flatnonzero(~np.isfinite(values).all(axis=0))[0])
        raise InputError(f"Sample {first} is NaN or infinite. Check the format, or repair the samples.")
    return 2.0 ** min(max(math.frexp(peak)[1], -120), 120)
