"""The paper's P channels, each sampled once a shift: the twin of kernels^H window, equation (22)."""

import math
from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled
from testbed.algorithms.dsp import Floats, Indices
from testbed.kernels import lanes, simd
from testbed.kernels.simd import LANES

_GROUP = 4  # channels that are summed together, so that each spectrum is read less often


@dataclass(frozen=True, eq=False)
class Projections:
    """c[n] for `count` shifts. That of shift (8 sweep + lane) hop + k lies in rows[sweep, k, :, lane]."""

    rows: Floats  # [sweep, k, channel], with channels of zeros to fill the last group
    count: int
    channels: int

    def at(self, shifts: Indices) -> Samples:
        """[shift, channel]."""
        chunk, k = np.divmod(shifts, self.rows.shape[1])
        sweep, lane = np.divmod(chunk, LANES)
        real, imaginary = (self.rows[sweep, k, : self.channels, lane + part] for part in (0, LANES))
        return real + 1j * imaginary


class WindowSampler:
    """Splits the samples into one phase for each step within a shift.

    The channels then become short filters over shifts, which run by FFT.
    """

    def __init__(self, kernels: np.ndarray, shift: int) -> None:
        self._window, self._channels = kernels.shape
        self._shift, taps = shift, math.ceil(self._window / shift)
        size = max(32, 1 << (4 * taps - 1).bit_length())
        self._most_hop, self._turns = size - taps + 1, lanes.twiddles(size)
        padded = np.pad(kernels, ((0, taps * shift - self._window), (0, -self._channels % _GROUP)))
        phases = padded.reshape(taps, shift, -1, _GROUP).transpose(2, 1, 3, 0)
        self._responses = np.ascontiguousarray(lanes.responses_of(phases, size).transpose(0, 3, 1, 2))

    def project(self, samples: Samples) -> Projections:
        """For every window that fits."""
        count = max(0, (len(samples) - self._window) // self._shift + 1)
        sweeps = max(1, math.ceil(count / (LANES * self._most_hop)))
        groups, size, shift, _ = self._responses.shape
        rows = lanes.scratch(sweeps, max(1, math.ceil(count / (LANES * sweeps))), groups * _GROUP)
        spectra, work = lanes.scratch(size, shift), lanes.scratch(_GROUP + 1, size)
        _project(samples, self._responses, self._turns, np.ones(size, np.complex64), spectra, work, rows)
        return Projections(rows, count, self._channels)


@compiled
def _project(
    samples: Samples,
    responses: Samples,
    turns: Samples,
    ones: Samples,
    spectra: Floats,
    work: Floats,
    rows: Floats,
) -> None:
    """`responses` is [group, bin, phase, channel within the group], and `spectra` is [bin, phase]."""
    groups, size, shift, _ = responses.shape
    hop, channels, outputs = rows.shape[1], rows.shape[2], work[_GROUP]
    for sweep in range(len(rows)):
        for phase in range(shift):
            for n in range(size):
                for lane in range(LANES):
                    at = ((sweep * LANES + lane) * hop + n) * shift + phase
                    value = samples[np.uint64(at)] if at < len(samples) else np.complex64(0)
                    outputs[n, lane], outputs[n, LANES + lane] = value.real, value.imag
            lanes.transform(outputs, turns)
            for n in range(size):
                simd.store(spectra, n * shift + phase, simd.load(outputs, n))
        for group in range(groups):
            for n in range(size):
                a = b = c = d = simd.spread(np.complex64(0))
                for phase in range(shift):
                    row = simd.load(spectra, n * shift + phase)
                    a = simd.add_product(a, row, simd.spread(responses[group, n, phase, 0]))
                    b = simd.add_product(b, row, simd.spread(responses[group, n, phase, 1]))
                    c = simd.add_product(c, row, simd.spread(responses[group, n, phase, 2]))
                    d = simd.add_product(d, row, simd.spread(responses[group, n, phase, 3]))
                simd.store(work, n, a)
                simd.store(work, size + n, b)
                simd.store(work, 2 * size + n, c)
                simd.store(work, 3 * size + n, d)
            for member in range(_GROUP):
                lanes.filter_back(work[member], ones, turns, outputs)
                for n in range(hop):
                    place = (sweep * hop + n) * channels + group * _GROUP + member
                    simd.store(rows, place, simd.load(outputs, -n & (size - 1)))
