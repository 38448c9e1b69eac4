"""A sampler applied to a path, and back: the twins of `Sampler.measure` and `Sampler.adjoint`.

Waveforms and measurements are held as [real or imaginary part, sample or channel].
"""

from typing import NamedTuple

import numpy as np

from captures.block import Samples
from captures.sampler import Sampler
from captures.support.jit import compiled
from testbed.algorithms.dsp import Floats
from testbed.kernels import lanes, simd
from testbed.kernels.simd import LANES


class Kernels(NamedTuple):
    """A `Sampler`, laid out for the vector loops. A `hop` of zero is the identity, which they skip."""

    hop: int
    lead: int
    rows: Floats  # [group, sample]: a row holds 16 real kernels, or 8 complex ones
    parts: Floats  # [real or imaginary part, channel, sample], with one part if the kernels are real


def packed(sampler: Sampler) -> Kernels:
    """Channels of zeros fill the last group."""
    if sampler.is_identity:
        return Kernels(0, 0, np.zeros((0, 0, 0), np.float32), np.zeros((0, 0, 0), np.float32))
    kernels = sampler.kernels
    is_complex = np.iscomplexobj(kernels)
    parts = np.stack([kernels.real, kernels.imag] if is_complex else [kernels]).astype(np.float32)
    width = LANES if is_complex else 2 * LANES
    parts = np.pad(parts, ((0, 0), (0, 0), (0, -kernels.shape[1] % width)))
    rows = lanes.scratch(parts.shape[2] // width, len(kernels))
    rows[:] = parts.reshape(len(parts), len(kernels), -1, width).transpose(2, 1, 0, 3).reshape(rows.shape)
    return Kernels(sampler.hop, sampler.lead, rows, np.ascontiguousarray(parts.transpose(0, 2, 1)))


@compiled
def measured_length(kernels: Kernels, length: int) -> int:
    """The most measurements that a waveform of `length` samples can reach into."""
    return ((length + kernels.rows.shape[1] - kernels.hop - 2) // kernels.hop + 2) * kernels.parts.shape[1]


@compiled
def project(kernels: Kernels, waves: Floats, start: int, result: Floats) -> int:
    """Measure three `waves` that begin at sample `start`. Returns the index of the first measurement."""
    channels, length, zero = kernels.parts.shape[1], waves.shape[2], simd.fill(np.float32(0))
    first_block = (start + kernels.lead - kernels.rows.shape[1]) // kernels.hop + 1
    width = 2 * LANES // len(kernels.parts)
    sums = np.empty((3, 2, 2 * LANES), np.float32)
    for block in range(result.shape[2] // channels):
        ahead = (first_block + block) * kernels.hop - kernels.lead - start  # of the waves' first sample
        for group in range(len(kernels.rows)):
            a = b = c = d = e = f = zero
            for at in range(max(ahead, 0), min(ahead + kernels.rows.shape[1], length)):
                row, n = simd.load(kernels.rows, group * kernels.rows.shape[1] + at - ahead), np.uint64(at)
                a, b = a + (row & simd.fill(waves[0, 0, n])), b + (row & simd.fill(waves[0, 1, n]))
                c, d = c + (row & simd.fill(waves[1, 0, n])), d + (row & simd.fill(waves[1, 1, n]))
                e, f = e + (row & simd.fill(waves[2, 0, n])), f + (row & simd.fill(waves[2, 1, n]))
            for index, row in enumerate((a, b, c, d, e, f)):
                simd.store(sums, index, row)
            for wave in range(3):
                out = result[wave, :, block * channels + group * width :]
                for k in range(width):
                    out[0, k], out[1, k] = sums[wave, 0, k], sums[wave, 1, k]
                for k in range(2 * LANES - width):  # the kernels' imaginary parts, conjugated
                    out[0, k] += sums[wave, 1, LANES + k]
                    out[1, k] -= sums[wave, 0, LANES + k]
    return first_block * channels


@compiled
def add_back(kernels: Kernels, measured: Floats, first: int, samples: Samples) -> None:
    """Add Psi c to `samples`, for the measurements from index `first` on."""
    _, channels, length = kernels.parts.shape
    for block in range(measured.shape[1] // channels):
        real, imaginary = np.zeros(length, np.float32), np.zeros(length, np.float32)
        for channel in range(0, channels, 4):  # four at a time, so that the sums are stored less often
            at = block * channels + channel
            for part in range(len(kernels.parts)):
                # The kernels' imaginary part takes the measurements times j.
                p, q, sign = (
                    measured[part, at : at + 4],
                    measured[1 - part, at : at + 4],
                    np.float32(1 - 2 * part),
                )
                a, b, c, d, e, f, g, h = p[0], p[1], p[2], p[3], q[0], q[1], q[2], q[3]
                four = kernels.parts[part, channel : channel + 4]
                for n in range(length if a or b or c or d or e or f or g or h else 0):
                    real[n] += sign * (a * four[0, n] + b * four[1, n] + c * four[2, n] + d * four[3, n])
                    imaginary[n] += e * four[0, n] + f * four[1, n] + g * four[2, n] + h * four[3, n]
        start = (first // channels + block) * kernels.hop - kernels.lead
        for n in range(max(0, -start), min(length, len(samples) - start)):
            samples[np.uint64(start + n)] += complex(real[np.uint64(n)], imaginary[np.uint64(n)])
