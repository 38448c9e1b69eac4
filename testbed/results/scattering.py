"""A sounder's channel over time, h(t, tau), and its scattering function, the power of

    S(nu, tau) = sum over the bursts of h(t, tau) exp(-j 2 pi nu t).

A sounder is a user who sends on a steady rhythm. One response for each period T leaves Doppler shifts
ambiguous by 1 / T.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.results.bursts import BurstReader
from testbed.results.detections import Detection, Path
from testbed.results.sent import rhythm
from testbed.results.sounding import Sounder, usual_max_delay_s

Reals = NDArray[np.float64]

LEAST_BURSTS, MOST_BURSTS = 8, 512
_STEADY_SHARE = 0.6  # of its periods have a detection. The paper's scene, whose users come and go, has 0.4
# A spread counts only what is this far above the noise and no further than this under the peak. That leaves
# out the side lobes of the mismatched filter, which would otherwise decide it.
_OVER_NOISE_DB, RANGE_DB = 8.0, 25.0


@dataclass(frozen=True, eq=False)
class Scattering:
    """Powers are means over the antennas, at full scale 1. The spreads are RMS, less the resolution's own."""

    user: str
    times_s: Reals
    delays_s: Reals  # from a straight line through the first arrivals, which takes out the clocks' error
    dopplers_hz: Reals  # from the mean carrier
    over_time: Reals  # [burst, delay]
    scattered: Reals  # [Doppler, delay]
    delay_spread_s: float
    doppler_spread_hz: float


def scattering_of(reader: BurstReader, heard: Sequence[Detection], repeat_s: float) -> Scattering | None:
    """From one user's detections in a gapless stretch, up to `MOST_BURSTS` periods. None for no sounder."""
    rate_hz = reader.stream.sample_rate_hz
    heard = [
        found for found in heard if found.sample < heard[0].sample + (MOST_BURSTS - 0.5) * repeat_s * rate_hz
    ]
    if len(heard) < LEAST_BURSTS:
        return None
    surest = sorted(heard, key=lambda found: -found.snr_db)
    arrivals = np.array([min(path.sample for path in found.paths) for found in surest])
    zero, period = rhythm(arrivals, repeat_s * rate_hz)
    numbers, reach_s = np.rint((arrivals - zero) / period), usual_max_delay_s(reader, surest[0])
    on_beat = np.unique(numbers[np.abs(arrivals - zero - numbers * period) < reach_s * rate_hz])
    if len(on_beat) < max(LEAST_BURSTS, _STEADY_SHARE * (np.ptp(numbers) + 1)):
        return None

    # Periods without a detection are sounded too, since a deep fade is part of the channel.
    times = zero + period * np.arange(on_beat[0], on_beat[-1] + 1)
    carrier_hz, sounder = (
        float(np.median([one.doppler_hz for one in heard])),
        Sounder(reader, heard[0].user, reach_s),
    )
    responses = np.array([sounder.response(Path(time, carrier_hz, math.nan, 0.0)) for time in times.tolist()])
    turn = np.angle(np.vdot(responses[:-1], responses[1:]))  # of the mean carrier, in one period
    count = len(times)
    window = np.hanning(count + 2)[1:-1] * np.exp(-1j * turn * np.arange(count))
    spectra = np.fft.fftshift(np.fft.fft(responses * window[:, None, None], 2 * count, axis=0), axes=0)
    own_spectrum = np.abs(np.fft.fftshift(np.fft.fft(np.abs(window), 2 * count))) ** 2

    dopplers_hz = np.fft.fftshift(np.fft.fftfreq(2 * count, period / rate_hz))
    over_time = np.mean(np.abs(responses) ** 2, axis=1)
    scattered = np.mean(np.abs(spectra) ** 2, axis=1) / own_spectrum.max()
    profile = _significant(over_time.mean(axis=0))
    return Scattering(
        heard[0].user,
        times / rate_hz,
        sounder.delays_s,
        dopplers_hz,
        over_time,
        scattered,
        _spread(sounder.delays_s, profile, np.abs(sounder.own_response) ** 2),
        _spread(dopplers_hz, _significant(scattered).sum(axis=1), own_spectrum),
    )


def _significant(power: Reals) -> Reals:
    """Most cells hold only noise, so the median stands for it."""
    least = max(np.median(power) * 10 ** (_OVER_NOISE_DB / 10), power.max() * 10 ** (-RANGE_DB / 10))
    return np.where(power >= min(least, power.max()), power, 0.0)


def _spread(axis: Reals, power: Reals, own: Reals) -> float:
    """Variances add under a convolution, so that of the instrument's `own` peak can be taken off."""
    variances = (np.cov(axis, aweights=weights, ddof=0) for weights in (power, _significant(own)))
    return math.sqrt(max(float(np.subtract(*variances)), 0.0))
