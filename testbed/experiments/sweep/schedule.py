"""A stand-in for the truth on real air: what was sent is known, and only its timing has to be fitted."""

import math
from collections.abc import Sequence

import numpy as np

from testbed.results.detections import Detection, Path
from testbed.runtime import Sender

_FIRST_PERIODS = 100  # over which no clock error adds up to half a period


def fitted_schedule(
    detections: Sequence[Detection],
    senders: Sequence[Sender],
    stretch: tuple[int, int],
    period_samples: float,
    rate_hz: float,
) -> list[Detection]:
    """A row for each burst of each sender around a gapless `stretch`, with the method "truth".

    Arrival times lie on a straight line through the `detections`, which allows for the clocks' error, and
    the carrier is their median. With no detection of any sender, only the number of rows means anything.
    """
    by_user = {sender.user: sender for sender in senders}
    heard = [
        found for found in detections if found.user in by_user and stretch[0] <= found.sample < stretch[1]
    ]
    zero, carrier_hz = stretch[0] + period_samples / 2, 0.0
    if heard:
        heard.sort(key=lambda found: -found.snr_db)
        times = np.array([found.sample - by_user[found.user].delay_s * rate_hz for found in heard])
        zero, period_samples = _rhythm(times, period_samples)
        carrier_hz = float(np.median([found.doppler_hz - by_user[found.user].offset_hz for found in heard]))
    rows = []
    for sender in senders:
        first = stretch[0] + (zero + sender.delay_s * rate_hz - stretch[0]) % period_samples
        for sample in np.arange(first, stretch[1], period_samples).tolist():
            path = Path(sample, carrier_hz + sender.offset_hz, math.nan, math.nan)
            rows.append(
                Detection(sender.user, sample, sample / rate_hz, path.doppler_hz, math.nan, "truth", (path,))
            )
    return rows


def _rhythm(times: np.ndarray, period: float) -> tuple[float, float]:
    """One burst's time and the true period. `times[0]` is the surest, and others may be false alarms."""
    from scipy.stats import siegelslopes

    zero = float(times[0])
    for reach in (_FIRST_PERIODS, math.inf):
        numbers = np.rint((times - zero) / period)
        near = np.flatnonzero(np.abs(numbers) <= reach)[:1000]
        if len(set(numbers[near].tolist())) < 3:
            continue
        slope, intercept = siegelslopes(times[near], numbers[near])
        misses = np.abs(times - intercept - slope * numbers)
        steady = misses <= max(6 * float(np.median(misses[near])), 1.0)
        if abs(slope / period - 1) < 1e-3 and len(set(numbers[steady].tolist())) > 1:
            period, zero = np.polyfit(numbers[steady], times[steady], 1).tolist()
    return zero, period
