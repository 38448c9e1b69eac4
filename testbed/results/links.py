"""Measurements of each user's link, gathered from its detections in bounded memory."""

import math
from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Detection
from testbed.search import Search

_FIELDS = 5  # of a burst in `_Bursts.recent`
_RECENT = 2000  # bursts that the medians and the clock's fit look back over
_BIN_SAMPLES = 0.5
_MAX_CLOCK_ERROR = 5e-4


@dataclass(frozen=True, eq=False)
class Link:
    """One user, as one method saw it. SNR, offset, spread and angle are medians over the recent bursts."""

    user: str
    method: str
    bursts: int
    first_s: float
    last_s: float
    snr_db: float
    offset_hz: float
    offset_ppm: float | None
    delay_spread_s: float  # RMS, weighted by the paths' power
    clock_ppm: float | None  # positive when the transmitter's clock runs fast against the receiver's
    delays_s: NDArray[np.float64]  # the mean power delay profile, from each burst's strongest path
    powers_db: NDArray[np.float64]
    angle_deg: float | None = None  # of the strongest path


@dataclass
class _Bursts:
    first_s: float
    bursts: int = 0
    # Sample, SNR, offset, delay spread and angle of each burst, end to end: numpy reads that at once.
    recent: "array[float]" = field(default_factory=lambda: array("d"))
    profile: dict[int, float] = field(default_factory=dict)


def repeat_of(search: Search, sample_rate_hz: float) -> float | None:
    """The nominal time from one burst of a user to its next, where the search knows it."""
    if search.repeat_s is None and search.profile.signal.back_to_back:
        return search.profile.preamble(search.candidates[0], sample_rate_hz).duration / sample_rate_hz
    return search.repeat_s or search.profile.signal.repeat_s


def longest_preamble(search: Search, sample_rate_hz: float) -> float:
    """The duration of a burst, in samples."""
    return max(search.profile.preamble(user, sample_rate_hz).duration for user in search.candidates)


def delay_spread_samples(detection: Detection) -> float:
    weights = [10 ** ((path.power_db - detection.paths[0].power_db) / 10) for path in detection.paths]
    delays = [path.sample - detection.sample for path in detection.paths]
    mean = sum(w * d for w, d in zip(weights, delays, strict=True)) / sum(weights)
    return math.sqrt(sum(w * (d - mean) ** 2 for w, d in zip(weights, delays, strict=True)) / sum(weights))


def angle_of(detection: Detection) -> float:
    """That of its strongest path, in degrees, or NaN."""
    return math.nan if (angle_deg := detection.paths[0].angle_deg) is None else angle_deg


class LinkMeter:
    def __init__(
        self, sample_rate_hz: float, center_hz: float | None = None, repeat_s: float | None = None
    ) -> None:
        self._rate_hz, self._center_hz, self._repeat_s = sample_rate_hz, center_hz, repeat_s
        self._histories: dict[tuple[str, str], _Bursts] = {}

    def add(self, detection: Detection) -> None:
        key = (detection.user, detection.method)
        if key not in self._histories:
            self._histories[key] = _Bursts(detection.time_s)
        history = self._histories[key]
        history.bursts += 1
        history.recent.extend(
            (
                detection.sample,
                detection.snr_db,
                detection.doppler_hz,
                delay_spread_samples(detection),
                angle_of(detection),
            )
        )
        if len(history.recent) > 2 * _FIELDS * _RECENT:
            del history.recent[: -_FIELDS * _RECENT]
        for path in detection.paths:
            place = round((path.sample - detection.sample) / _BIN_SAMPLES)
            history.profile[place] = history.profile.get(place, 0.0) + 10 ** (path.power_db / 10)

    def links(self) -> list[Link]:
        return [self._link(*key, history) for key, history in self._histories.items()]

    def _link(self, user: str, method: str, history: _Bursts) -> Link:
        recent = np.frombuffer(history.recent[-_FIELDS * _RECENT :]).reshape(-1, _FIELDS)
        snr_db, offset_hz, spread, angle_deg = np.median(recent[:, 1:], axis=0).tolist()
        places, powers = np.array(sorted(history.profile.items())).T
        return Link(
            user=user,
            method=method,
            bursts=history.bursts,
            first_s=history.first_s,
            last_s=float(recent[-1, 0]) / self._rate_hz,
            snr_db=snr_db,
            offset_hz=offset_hz,
            offset_ppm=1e6 * offset_hz / self._center_hz if self._center_hz else None,
            delay_spread_s=spread / self._rate_hz,
            clock_ppm=self._clock_ppm(recent[:, 0]),
            delays_s=places * _BIN_SAMPLES / self._rate_hz,
            powers_db=10 * np.log10(powers / powers.max()),
            angle_deg=None if math.isnan(angle_deg) else angle_deg,
        )

    def _clock_ppm(self, samples: NDArray[np.float64]) -> float | None:
        """From the spacing of bursts; None unless most of them keep to the nominal rhythm.

        Steps that break it, at a gap or a false alarm, are left out of the sum.
        """
        if self._repeat_s is None or len(samples) < 5:
            return None
        period, steps = self._repeat_s * self._rate_hz, np.diff(samples)
        nominal = np.maximum(1, np.rint(steps / period)) * period
        errors = steps - nominal
        rough = np.median(errors / nominal)
        jitter = np.abs(errors - rough * nominal)
        steady = jitter < np.clip(8 * np.median(jitter), 1.5, 10)
        if steady.mean() < 0.6 or abs(rough) > _MAX_CLOCK_ERROR:
            return None
        times, slips = (np.append(0, np.cumsum(part[steady])) for part in (nominal, errors))
        times -= times.mean()
        return float(-1e6 * (times @ slips) / (times @ times))
