"""One burst under the magnifier: the matched filter's surface, with every method's paths on it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.results import Detection
from testbed.search import Search
from testbed.views.spectra import SampleSource


@dataclass(frozen=True)
class PathMark:
    method: str
    delay_s: float
    doppler_hz: float
    power_db: float


@dataclass(frozen=True, eq=False)
class DelayDopplerMap:
    """Delays count from the strongest path of `detection`."""

    detection: Detection
    delays_s: NDArray[np.float64]
    doppler_hz: NDArray[np.float64]
    power_db: NDArray[np.floating]  # [doppler, delay], in dBFS
    paths: tuple[PathMark, ...]


def map_around(
    source: SampleSource,
    search: Search,
    sample_rate_hz: float,
    detection: Detection,
    nearby: Iterable[Detection],
    offset_hz: float = 0.0,
) -> DelayDopplerMap:
    """`nearby` is whatever any method, or the truth, has around that time; other users are left out."""
    from testbed.views.surface import delay_doppler_map, surface_span

    user, sample = detection.user, detection.sample
    start, stop = surface_span(search, sample_rate_hz, user, sample)
    reach_hz = search.profile.search.max_doppler_hz
    center_hz = detection.doppler_hz if abs(detection.doppler_hz) > reach_hz else 0.0
    samples = source.read(start, stop - start)
    surface = delay_doppler_map(samples, start, search, sample_rate_hz, user, sample, center_hz, offset_hz)
    paths = tuple(
        PathMark(other.method, (path.sample - sample) / sample_rate_hz, path.doppler_hz, path.power_db)
        for other in nearby
        if other.user == user
        for path in other.paths
    )
    delays_s = (surface.samples - sample) / sample_rate_hz
    return DelayDopplerMap(detection, delays_s, surface.doppler_hz, surface.power_db, paths)
