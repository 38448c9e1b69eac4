"""The matched filter's delay-Doppler map around one burst, with every method's paths on it.

With several antennas it is that of the first.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection
from testbed.results.views.burst_fit import PathMark, Reals, path_marks, phasors, power_in_db
from testbed.results.views.spectra import SampleSource
from testbed.search import Search

_DOPPLERS, _MAX_DELAYS, _SEGMENTS = 61, 160, 256


@dataclass(frozen=True, eq=False)
class DelayDopplerMap:
    """Delays count from the strongest path of `detection`."""

    detection: Detection
    delays_s: Reals
    doppler_hz: Reals
    power_db: Reals  # [Doppler, delay], in dBFS
    paths: tuple[PathMark, ...]


def map_around(
    source: SampleSource,
    search: Search,
    stream: StreamFormat,
    detection: Detection,
    nearby: Iterable[Detection],
) -> DelayDopplerMap:
    """`nearby` is whatever any method, or the truth, has around that time; other users are left out."""
    sample_rate_hz, offset_hz = stream.sample_rate_hz, stream.offset_hz
    preamble = search.profile.preamble(detection.user, sample_rate_hz)
    reach = math.ceil((2 * search.profile.search.delay_spread_chips + 2) * preamble.chip)
    step = math.ceil(2 * reach / _MAX_DELAYS)
    delays = round(detection.sample) + np.arange(-(reach // step), reach // step + 1) * step

    # The map reaches over the range searched, within 2 to 8 widths of the main lobe on each side. Its axis
    # stands still around zero for as long as the detection lies well inside it.
    lobe_hz = sample_rate_hz / preamble.duration
    searched_hz = search.max_doppler_hz or search.profile.search.max_doppler_hz
    reach_hz = min(max(searched_hz + lobe_hz, 2 * lobe_hz), 8 * lobe_hz)
    center_hz = 0.0 if abs(detection.doppler_hz) <= reach_hz / 2 else detection.doppler_hz
    doppler_hz = np.linspace(-reach_hz, reach_hz, _DOPPLERS)

    atom = preamble.samples
    samples = source.read(int(delays[0]) - preamble.lead, int(delays[-1] - delays[0]) + len(atom))
    still = samples * phasors(-(center_hz + offset_hz) / sample_rate_hz, np.arange(len(samples)))
    # The Doppler hardly turns within a short segment, so each is summed first.
    edges = np.arange(0, len(atom), math.ceil(len(atom) / _SEGMENTS))
    # A lone path reads its own power, so the output is over the energy that the sampler keeps of it.
    turn, spare = (detection.doppler_hz + offset_hz) / sample_rate_hz, stream.sampler.taps - 1
    arrived = np.pad(atom * phasors(turn, np.arange(len(atom))), (0, spare))
    seen = stream.sampler.measure(arrived, round(detection.sample) - preamble.lead)
    matched = atom.conj() / np.vdot(seen, seen).real
    sums = [np.add.reduceat(still[at : at + len(atom)] * matched, edges) for at in delays - delays[0]]
    outputs = phasors(-doppler_hz[:, None] / sample_rate_hz, edges) @ np.array(sums).T
    return DelayDopplerMap(
        detection,
        (delays - detection.sample) / sample_rate_hz,
        center_hz + doppler_hz,
        power_in_db(np.abs(outputs) ** 2),
        path_marks(nearby, detection.user, detection.sample, sample_rate_hz),
    )
