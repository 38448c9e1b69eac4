"""Spectra and waterfalls, from a bounded number of samples however long the span is.

Power is in dBFS a bin: a full-scale tone reads 0. NaN stands where there are no samples.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from captures.block import Block, Samples, gather
from captures.sampler import Sampler

Decibels = NDArray[np.float32]

SPECTRUM_BINS = 512
WATERFALL_BINS = 128
FFT_SIZES = tuple(1 << power for power in range(5, 13))  # that `bins` may be
MAX_COLUMN_SAMPLES = 1 << 13  # a column that stands for more than this reads only its first samples
_SPECTRUM_SAMPLES = 1 << 19
_SPECTRUM_PIECES = 64
_MOST_ROWS = 256


class SampleSource(Protocol):
    """A capture, or the recent past of a radio."""

    def read(self, start: int, count: int) -> Samples:
        """Exactly `count` samples from index `start`, with zeros wherever there are none."""


class BlockSource(SampleSource, Protocol):
    """Of a compressed stream, `read` gives the back-projection, and `blocks` the measurements themselves."""

    def blocks(self, start: int, stop: int) -> Iterable[Block]: ...


class FoldedSamples:
    """What a radio that compresses puts out on its first antenna. Index k stands for the sample k N."""

    def __init__(self, source: BlockSource, sampler: Sampler) -> None:
        self._source, self._hop = source, sampler.hop
        self._like = Block(np.zeros(0, np.complex64), 0, sampler=sampler)

    def read(self, start: int, count: int) -> Samples:
        span = start * self._hop, (start + count) * self._hop
        return gather(self._source.blocks(*span), *span, self._like).measurements[0]


def folding_of(sampler: Sampler) -> int:
    """How many times the band is folded on to itself: N for a radio's filter, and otherwise 1."""
    return 1 if sampler.is_blocks else sampler.hop


@dataclass(frozen=True, eq=False)
class Waterfall:
    """`power_db[k]` is the spectrum of the `step` samples from `start + k step`, lowest frequency first."""

    start: int
    step: int
    power_db: Decibels

    @property
    def stop(self) -> int:
        return self.start + self.step * len(self.power_db)

    @property
    def bins(self) -> int:
        return self.power_db.shape[1]

    def levels_db(self) -> tuple[float, float] | None:
        """A colour scale from about the noise floor to the strongest signal. None if all is blank."""
        some = self.power_db[:, ::8]
        some = some[np.isfinite(some)]
        if not len(some):
            return None
        floor_db, top_db = np.percentile(some, (30, 99.9))
        return float(floor_db), float(max(top_db, floor_db + 20))

    def shades(self, low_db: float, high_db: float) -> NDArray[np.uint8]:
        """Indices into a colour map: 1 to 255 between the levels, and 0 for blank.

        Of more bins than a screen can show, each row is the strongest of a few, so that no tone vanishes.
        """
        power_db = self.power_db
        if self.bins > _MOST_ROWS:
            power_db = power_db.reshape(len(power_db), _MOST_ROWS, -1).max(axis=2)
        scaled = np.clip((power_db - low_db) * (254 / (high_db - low_db)) + 1, 1, 255)
        return np.fmax(scaled, 0).astype(np.uint8)


def decibels(power: NDArray[np.floating]) -> Decibels:
    return (10 * np.log10(np.where(power > 0, power, np.nan))).astype(np.float32, copy=False)


def frequencies_hz(bins: int, sample_rate_hz: float) -> NDArray[np.float64]:
    """The middle of each bin, relative to the centre frequency."""
    return (np.arange(bins) - bins // 2) * sample_rate_hz / bins


def spectrum(source: SampleSource, start: int, stop: int, bins: int = SPECTRUM_BINS) -> Decibels:
    """The mean spectrum of [start, stop), or of scattered pieces of it if it is long."""
    if stop - start <= _SPECTRUM_SAMPLES:
        samples = source.read(start, max(1, (stop - start) // bins) * bins)
    else:
        size = _SPECTRUM_SAMPLES // _SPECTRUM_PIECES
        shares = np.random.default_rng(0).random(_SPECTRUM_PIECES)  # even steps could miss every burst
        starts = start + (np.sort(shares) * (stop - size - start)).astype(np.int64)
        samples = np.concatenate([source.read(first, size) for first in starts.tolist()])
    frames = samples.reshape(-1, bins)
    if np.any(present := frames.any(axis=1)):
        frames = frames[present]
    return decibels(_mean_power(frames))


def waterfall(
    source: SampleSource,
    start: int,
    stop: int,
    columns: int,
    earlier: Waterfall | None = None,
    bins: int = WATERFALL_BINS,
) -> Waterfall:
    """At most about `columns` spectra of [start, stop). Those in `earlier` are not computed again."""
    step = max(1, math.ceil((stop - start) / columns))
    if step > bins // 2:
        step = math.ceil(step / bins) * bins
    first = start // step
    count = max(1, stop // step - first)
    power_db = np.empty((count, bins), np.float32)
    low = high = count  # the columns from `low` up to `high` are known
    if (
        earlier
        and (earlier.step, earlier.bins) == (step, bins)
        and earlier.stop > start
        and earlier.start < stop
    ):
        shift = earlier.start // step - first
        low, high = min(count, max(0, shift)), min(count, shift + len(earlier.power_db))
        power_db[low:high] = earlier.power_db[low - shift : high - shift]
    for begin, end in ((0, low), (high, count)):
        if end > begin:
            power_db[begin:end] = decibels(
                _mean_power(_frames(source, first + begin, end - begin, step, bins))
            )
    return Waterfall(first * step, step, power_db)


def _frames(source: SampleSource, first: int, count: int, step: int, bins: int) -> Samples:
    """The samples of `count` columns from column `first`, shaped [column, frame, sample]."""
    if step < bins:
        samples = source.read(first * step - (bins - step) // 2, count * step + bins)
        return sliding_window_view(samples, bins)[::step][:count, np.newaxis]
    if step <= MAX_COLUMN_SAMPLES:
        samples = source.read(first * step, count * step)
    else:
        samples = np.stack([source.read((first + k) * step, MAX_COLUMN_SAMPLES) for k in range(count)])
    return samples.reshape(count, -1, bins)


def _mean_power(frames: Samples) -> NDArray[np.float32]:
    """Hann-windowed spectra along the last axis, averaged over the one before."""
    window = np.hanning(frames.shape[-1] + 1)[:-1].astype(np.float32)
    power = np.abs(fft.fft(frames * (window / window.sum()), overwrite_x=True)) ** 2
    return fft.fftshift(power.mean(axis=-2), axes=-1)
