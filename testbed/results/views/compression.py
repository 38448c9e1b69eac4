"""What C-SA keeps of one burst, and what it finds there at another compression."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from captures import Block
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection
from testbed.results.views.spectra import folding_of, frequencies_hz
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search, method_settings

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser

_FOLDING_BINS = 256


@dataclass(frozen=True, eq=False)
class Kept:
    """All that one receiver saw of a burst."""

    method: str
    values: np.ndarray  # complex, in the units of the samples
    samples: int  # how many samples they stand for
    energy_share: float  # of a preamble, on average
    numbers_a_sample: float  # over the whole stream; the paper's form measures each sample many times

    @property
    def words(self) -> str:
        count, share = len(self.values), self.energy_share
        return f"{count:,} measurements for {self.samples:,} samples, {share:.0%} of the energy"


class Zone(NamedTuple):
    """A part of the band, as wide as the radio's output rate, which lands on the middle one."""

    low_hz: float
    high_hz: float
    shift_hz: float  # what folding adds to its frequencies
    share: float  # of the preamble's energy behind the filter


@dataclass(frozen=True, eq=False)
class FoldedBand:
    """A radio's whole filter over the signal's band. Each curve is in dB under its own peak."""

    frequencies_hz: np.ndarray
    response_db: np.ndarray
    preamble_db: np.ndarray
    zones: tuple[Zone, ...]


def folding_by(stream: StreamFormat, preamble: np.ndarray, doppler_hz: float) -> FoldedBand | None:
    if (count := folding_of(stream.sampler)) == 1:
        return None
    rate_hz, taps = stream.sample_rate_hz, stream.sampler.kernels[:, 0]
    size = max(_FOLDING_BINS, 1 << (max(len(preamble), len(taps)) - 1).bit_length())
    moved = preamble * np.exp(
        2j * np.pi * (stream.offset_hz + doppler_hz) / rate_hz * np.arange(len(preamble))
    )
    response, signal = (
        np.fft.fftshift(np.abs(np.fft.fft(one, size)) ** 2).reshape(_FOLDING_BINS, -1).mean(axis=1)
        for one in (taps, moved)
    )
    hertz, width_hz = frequencies_hz(_FOLDING_BINS, rate_hz), rate_hz / count
    numbers, passed = np.floor(hertz / width_hz + 0.5), response * signal / (response @ signal)
    zones = tuple(
        Zone(
            max(-rate_hz / 2, (k - 0.5) * width_hz),
            min(rate_hz / 2, (k + 0.5) * width_hz),
            -k * width_hz,
            float(passed[numbers == k].sum()),
        )
        for k in np.unique(numbers).tolist()
    )
    response_db, signal_db = (10 * np.log10(one / one.max() + 1e-12) for one in (response, signal))
    return FoldedBand(hertz, response_db, signal_db, zones)


def kept_by(method: str, block: Block, search: Search, stream: StreamFormat, found: Detection) -> Kept | None:
    """None for a receiver that takes the samples as they are."""
    analyser = _analyser(search.for_method(method), stream)
    if (measured := analyser.measurements(method, block, found.sample)) is None:
        return None
    (span, values), (receiver,) = measured, analyser.plan.receivers
    return Kept(method, values, len(span), receiver.energy_kept, receiver.numbers_a_sample)


def with_compression(method: str | None, compression: float) -> str:
    """The text of a C-SA like `method`, with this N in place of its own or of the paper's form."""
    own = method_settings(method or "csa")
    others = "".join(f",{key}={own[key]}" for key in ("sampler", "solver", "rule") if key in own)
    return f"csa:compression={compression:g}{others}"


def try_receiver(
    method: str, block: Block, search: Search, stream: StreamFormat
) -> tuple[Search, list[Detection]]:
    """The search of that one receiver, and what it finds in `block`."""
    search = replace(search, methods=(method,)).for_method(method)
    return search, search_blocks(_analyser(search, stream), [block]).detections


def _analyser(search: Search, stream: StreamFormat) -> "FrameAnalyser":
    from testbed.runtime.analyser import FrameAnalyser  # loads numba, which the window's own process need not

    return FrameAnalyser(search, stream)
