"""A stretch: a few steps of the stream around one carrier, as a user's own receiver or solver gets them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from captures.block import Block, Samples, gather
from captures.sampler import Sampler
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.sampling import at_baseband, measured_at_baseband
from testbed.receivers.common.space import SearchSpace
from testbed.signals.preamble import Preamble


@dataclass(frozen=True, eq=False)
class Stretch:
    """What `detect(stretch)` is given. The signal is at baseband, with its carrier and any tones taken out.

    measurements     c = Psi^H x, at full scale 1. Where nothing is compressed, they are the samples x.
                     With several antennas they are [antenna, number], each scaled to the same noise
    preambles        each candidate's `Preamble` at `sample_rate_hz`, by the user's name
    max_doppler_hz   paths are sought this far on each side of zero
    """

    measurements: Samples
    preambles: Mapping[str, Preamble]
    sample_rate_hz: float
    max_doppler_hz: float
    _sampler: Sampler = field(repr=False)

    def measure(self, samples: ArrayLike) -> np.ndarray:
        """Psi^H x: what the sampler would take of samples that begin where the stretch does.

        Zeros follow them if they are fewer than the stretch's. Any axes before the last are kept.
        """
        samples = np.asarray(samples)
        count = self.measurements.shape[-1] // self._sampler.channels * self._sampler.hop
        padding = [(0, 0)] * (samples.ndim - 1) + [(0, max(count - samples.shape[-1], 0))]
        return self._sampler.measure(np.pad(samples[..., :count], padding))

    def adjoint(self, measurements: ArrayLike) -> Samples:
        """Psi c: samples whose correlation with any waveform is that of c with its measurements."""
        return self._sampler.adjoint(np.asarray(measurements))


class Stretches:
    """Cuts them from the frames of one search."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._preambles = space, MappingProxyType(space.preambles)
        self._sampler_at = lru_cache(8)(lambda carrier: at_baseband(space.sampler, carrier, 1))

    def cut(self, frame: Baseband, span: range, carrier: float) -> tuple[Stretch, int]:
        """The whole steps that stand for `span`, and the frame's index of their first sample."""
        space, span = self._space, self._space.sampler.covering(span.start, span.stop)
        block = gather([Block(frame.measurements, 0, sampler=space.sampler)], span.start, span.stop)
        block = Block(block.measurements, 0, sampler=space.sampler)
        measurements = measured_at_baseband(block, carrier, 1) * np.float32(max(frame.scales))
        measurements = (
            measurements.reshape(frame.antennas, -1) if frame.antennas > 1 else measurements.ravel()
        )
        described = self._preambles, space.rate_hz, space.max_doppler * space.rate_hz
        return Stretch(measurements, *described, self._sampler_at(carrier)), span.start
