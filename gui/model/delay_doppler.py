"""One burst under the magnifier: the matched filter's surface, with every method's paths on it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Detection
from testbed.results.views.spectra import SampleSource
from testbed.results.views.surface import delay_doppler_map, doppler_reach_hz, surface_span
from testbed.search import Search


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
    user, sample = detection.user, detection.sample
    start, stop = surface_span(search, sample_rate_hz, user, sample)
    # The axis stands still around zero for as long as the detection lies well inside it.
    inside = abs(detection.doppler_hz) <= doppler_reach_hz(search, sample_rate_hz, user) / 2
    center_hz = 0.0 if inside else detection.doppler_hz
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
