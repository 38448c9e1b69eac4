"""The sampler of the stream form of `csa`: its blocks, its kernels, and how far it compresses by default.

The paper's form takes P numbers again at every shift, which is more numbers than samples. This one cuts the
stream into blocks that do not overlap, and takes one number for every N samples. A preamble may begin
anywhere in a block, so the Phi Phi^H of Theorem 3 becomes the Toeplitz matrix of the users' mean
autocorrelation.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from captures.sampler import Sampler
from captures.support.cache import cached
from captures.support.errors import InputError
from testbed.algorithms.dsp import phasors, power
from testbed.algorithms.samplers import leading_eigenvectors
from testbed.receivers.common.own_functions import whitened_kernels
from testbed.receivers.common.plan import ReceiverInfo
from testbed.receivers.common.sampling import kept_within
from testbed.receivers.common.space import SearchSpace

# A longer block resolves the ripples of the preambles' spectra, and so keeps more of them, but each number
# costs as many operations as the block has samples. These are in the receiver's samples, then the source's.
_SHORTEST_BLOCK, _LONGEST_BLOCK, _LONGEST_KERNEL = 32, 512, 4096
# A block grows to twice that for the first number of channels, in which eight paths can be told apart.
_AMPLE_CHANNELS, _LEAST_CHANNELS = 64, 4
# Where the spectrum is flat, the leading eigenvectors would crowd its middle, and leave the receiver blind to
# carriers at the edge and vague about delay. A fixed ripple of this depth spreads them, for about 0.1 dB.
_RIPPLE = 0.1
# The default N keeps 2 dB less than all at most, and 3.5 dB less on the worst carrier, and leaves a preamble
# this many numbers. With fewer, the level of its own span becomes too uncertain to judge it by.
_MEAN_KEPT, _WORST_KEPT, _LEAST_NUMBERS = 0.6, 0.45, 128
# Periods are summed for signals that are too weak otherwise, so there it spends only about half a decibel.
_MEAN_KEPT_IF_SUMMED = 0.88


def stream_sampler(space: SearchSpace) -> Sampler:
    """The source's own, if that has compressed the stream already, or else the one that is asked for."""
    search, held = space.search, space.stream.sampler
    if held.is_identity:
        return block_sampler(space, search.compression)
    reason = f"the stream holds only one number for {held.compression:g} samples"
    asked = search.compression or held.compression
    if search.channels is not None or not 0.8 * held.compression <= asked <= 1.001 * held.compression:
        raise InputError(
            f"{search.methods[0]} with these settings needs the samples, and {reason}. "
            "Search it without `channels` or `compression`."
        )
    if asked < 0.999 * held.compression and _block(space, asked) != (held.hop, held.channels):
        space.cannot_use("compression", reason)
    if search.sampler != "kl" or "sampler" in space.own_settings:
        own = block_sampler(space, asked).kernels
        if own.shape != held.kernels.shape or not np.allclose(own, held.kernels, atol=1e-4):
            space.cannot_use("sampler", "the stream was measured with other kernels")
    return held


def stream_info(space: SearchSpace) -> ReceiverInfo:
    compression, kept = space.source_sampler.compression, float(space.templates.energy_kept.mean())
    whose = ", the capture's own kernels" if space.stream.sampler.channels > 1 else ", the radio's filter"
    how = f"N = {compression:.3g}" + ("" if space.stream.sampler.is_identity else whose)
    return ReceiverInfo.compressive(space.search.methods[0], "stream", 1 / compression, kept, how)


def block_sampler(space: SearchSpace, compression: float | None) -> Sampler:
    """Orthonormal kernels for the source's own samples: one channel for every `compression` of them."""
    sampler = space.search.sampler

    def compute() -> dict[str, np.ndarray]:
        length, channels = _block(space, compression or _default_compression(space))
        if channels == length:
            return {"kernels": np.eye(_SHORTEST_BLOCK, dtype=np.float32)}
        hop = length // space.decimation
        if sampler == "kl":
            kernels = _kl_kernels(space, hop, min(channels, hop))
        else:
            kernels = whitened_kernels(space.search, _dictionary(space, hop), min(channels, hop))
        kernels = _at_source_rate(space, kernels, channels)
        return {"kernels": kernels.astype(np.complex64 if np.iscomplexobj(kernels) else np.float32)}

    shape = (space.atoms, space.reach, space.decimation, space.period, space.stream.offset_hz / space.rate_hz)
    arrays = compute() if callable(sampler) else cached(compute, *shape, space.folds, compression, sampler)
    return Sampler.of_blocks(arrays["kernels"])


def _usual_hop(space: SearchSpace) -> int:
    """About a preamble. Where a payload may follow, a quarter, so that little of that shares its blocks."""
    wanted = min(space.durations) / (4 if space.period is None else 1)
    hop = min(max(1 << round(math.log2(max(wanted, 1))), _SHORTEST_BLOCK), _LONGEST_BLOCK)
    return min(hop, _LONGEST_KERNEL // space.decimation)


def _block(space: SearchSpace, compression: float) -> tuple[int, int]:
    """A block's samples and channels. Their ratio is `compression` if it can be, and else just above."""
    usual = _usual_hop(space) * space.decimation
    wanted = max(min(max(usual, _AMPLE_CHANNELS * compression), 2 * usual), _LEAST_CHANNELS * compression)
    unit = math.lcm(Fraction(compression).limit_denominator(100).numerator, space.decimation)
    unit = unit if unit <= 2 * wanted else space.decimation
    length = max(1, round(wanted / unit)) * unit
    return length, math.floor(length / compression + 1e-6)


def _kl_kernels(space: SearchSpace, hop: int, channels: int) -> np.ndarray:
    """Theorem 3 for paths at any delay, and at any frequency within the search's reach."""
    size = hop << math.ceil(math.log2(space.length / hop + 2))
    lags = np.fft.fftfreq(size, 1 / size)
    correlation = np.fft.ifft(power(np.fft.fft(space.atoms, size)).mean(axis=0)) * np.sinc(
        2 * space.reach * lags
    )
    ripple = np.random.default_rng(0).uniform(-_RIPPLE, _RIPPLE, hop)[
        np.abs(lags).astype(int) * hop // (2 * size)
    ]
    correlation = np.fft.ifft(np.fft.fft(correlation).real * (1 + ripple))
    return leading_eigenvectors(correlation[np.subtract.outer(np.arange(hop), np.arange(hop))], channels)


def _dictionary(space: SearchSpace, hop: int) -> NDArray[np.complex64]:
    """[sample of a block, column]: what one block holds of paths at random delays and frequencies."""
    generator, count = np.random.default_rng(0), max(2048, 4 * hop)
    padded = np.pad(space.atoms, ((0, 0), (hop, hop)))
    starts = generator.integers(space.lead + 1, hop + space.length - space.lead, count)
    columns = padded[np.arange(count)[:, None] % len(padded), starts[:, None] + np.arange(hop)]
    return (columns * phasors(generator.uniform(-space.reach, space.reach, count), np.arange(hop))).T


def _at_source_rate(space: SearchSpace, kernels: np.ndarray, channels: int) -> np.ndarray:
    """Interpolate kernels and move them to the signal's offset, keeping them orthonormal. Channels beyond
    those that the receiver's own band has room for take the DFT bins next to that band."""
    if space.decimation > 1:
        hop, length = len(kernels), len(kernels) * space.decimation
        spectra = np.zeros((length, channels), complex)
        bins = np.fft.fftfreq(hop, 1 / hop).round().astype(int)
        spectra[bins, : kernels.shape[1]] = np.fft.fft(kernels, axis=0, norm="ortho")
        outside = np.setdiff1d(np.arange(length), bins % length)
        outside = outside[np.argsort(np.minimum(outside, length - outside), kind="stable")]
        further = np.arange(kernels.shape[1], channels)
        spectra[outside[: len(further)], further] = 1
        kernels = np.fft.ifft(spectra, axis=0, norm="ortho")
    return kernels * phasors(space.offset, np.arange(len(kernels)))[:, None] if space.offset else kernels


def _default_compression(space: SearchSpace) -> int:
    """The decimation, which loses nothing, times as much more as the preambles can spare."""
    if (
        space.templates.is_ambiguous
    ):  # the last few per cent of a chirp or a periodic preamble tell it from them
        return 1
    hop, compression = _usual_hop(space), 1
    kernels = _kl_kernels(space, hop, hop)
    for further in (1, 2, 3, 4, 6, 8, 12, 16):
        if min(space.durations) / further < _LEAST_NUMBERS:
            break
        kept = kept_within(Sampler.of_blocks(kernels[:, : hop // further]), space.atoms, space.reach)
        if kept.mean() < (_MEAN_KEPT_IF_SUMMED if space.folds else _MEAN_KEPT) or kept.min() < _WORST_KEPT:
            break
        compression = further * space.decimation
    return compression
