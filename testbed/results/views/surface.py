"""The matched filter's delay-Doppler map around one burst, for display."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from testbed.search import Search
from testbed.signals import Preamble

_DOPPLERS, _MAX_DELAYS, _SEGMENTS = 61, 160, 256


@dataclass(frozen=True, eq=False)
class Surface:
    samples: NDArray[np.float64]  # the delay axis, as indices of the stream
    doppler_hz: NDArray[np.float64]
    power_db: NDArray[np.floating]  # [Doppler, delay], relative to full scale


def _delays(search: Search, preamble: Preamble, sample: float) -> NDArray[np.int64]:
    reach = math.ceil((2 * search.profile.search.delay_spread_chips + 2) * preamble.chip)
    step = math.ceil(2 * reach / _MAX_DELAYS)
    return round(sample) + np.arange(-(reach // step), reach // step + 1) * step


def surface_span(search: Search, sample_rate_hz: float, user: str, sample: float) -> tuple[int, int]:
    """The first index that `delay_doppler_map` reads, and one more than the last."""
    preamble = search.profile.preamble(user, sample_rate_hz)
    delays = _delays(search, preamble, sample)
    return int(delays[0]) - preamble.lead, int(delays[-1]) - preamble.lead + preamble.length


def doppler_reach_hz(search: Search, sample_rate_hz: float, user: str) -> float:
    """How far the map reaches on each side: the range searched, within 2 to 8 widths of the main lobe."""
    lobe_hz = sample_rate_hz / search.profile.preamble(user, sample_rate_hz).duration
    searched_hz = search.max_doppler_hz or search.profile.search.max_doppler_hz
    return min(max(searched_hz + lobe_hz, 2 * lobe_hz), 8 * lobe_hz)


def delay_doppler_map(
    samples: Samples,
    start: int,
    search: Search,
    sample_rate_hz: float,
    user: str,
    sample: float,
    center_hz: float = 0.0,
    offset_hz: float = 0.0,
) -> Surface:
    """`samples` begin at index `start`. The map is centred on `sample` and on the carrier `center_hz`."""
    preamble = search.profile.preamble(user, sample_rate_hz)
    delays, atom = _delays(search, preamble, sample), preamble.samples()
    first, stop = surface_span(search, sample_rate_hz, user, sample)
    turns = np.exp(-2j * np.pi * (center_hz + offset_hz) / sample_rate_hz * np.arange(stop - first))
    stretch = samples[first - start : stop - start] * turns

    doppler_hz = np.linspace(-1, 1, _DOPPLERS) * doppler_reach_hz(search, sample_rate_hz, user)
    # The Doppler hardly turns within a short segment, so each is summed first.
    edges = np.arange(0, len(atom), math.ceil(len(atom) / _SEGMENTS))
    matched = atom.conj() / np.vdot(atom, atom).real
    sums = [np.add.reduceat(stretch[at : at + len(atom)] * matched, edges) for at in delays - delays[0]]
    outputs = np.exp(-2j * np.pi * np.outer(doppler_hz / sample_rate_hz, edges)) @ np.array(sums).T
    return Surface(delays.astype(float), center_hz + doppler_hz, 10 * np.log10(np.abs(outputs) ** 2 + 1e-30))
