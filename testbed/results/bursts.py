"""The samples of one detected burst, with its carrier, phase and fraction of a sample taken out.

    y[n] = x(t0 + n) exp(-j (2 pi f n + phase))

Time zero t0, the frequency f in cycles a sample and the phase are those of the strongest path.
"""

import cmath
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Block, InputError, Samples
from captures.block import gather
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection, Path
from testbed.signals import Profile
from testbed.signals.preamble import Preamble

Complexes = NDArray[np.complexfloating]
Blocks = Callable[[int, int], Iterable[Block]]  # those that are held of the indices from a start up to a stop

MOST_SAMPLES = 1 << 26  # on each side of a burst

_SINC_SPAN, _KAISER = 32, 7.0  # samples on each side; the error is below -60 dB over 90% of the band
_APART_CHIPS = 1.5  # a grid reports a path that lies between its points as several, all nearer than this
# A fit moves a path if that explains this many times the residual's energy in a chip. Noise alone gives
# about 1, and reaches 10 in one burst of 20,000.
_BETTER = 10.0
_ROUNDS = 4  # of the fit, each with a third of the step before


@dataclass(frozen=True, eq=False)
class BurstReader:
    """Reads the bursts of one stream, from a file or from a radio's recent blocks."""

    blocks: Blocks
    stream: StreamFormat
    profile: Profile

    def __post_init__(self) -> None:
        if not self.stream.sampler.is_identity:
            raise InputError(
                "This signal is compressed, and a burst's samples cannot be had back from its measurements. "
                "Receive it again as IQ."
            )

    def preamble(self, user: str) -> Preamble:
        return self.profile.preamble(user, self.stream.sample_rate_hz)

    def burst(
        self, detection: Detection, before_s: float = 0.0, after_s: float = 0.0, path: Path | None = None
    ) -> Samples:
        """[antenna, sample]: the preamble and that much on each side. All antennas lose the same phase.

        `path` is the detection's `strongest_path`, if that has been fitted already.
        """
        before, after = self.count("before_s", before_s), self.count("after_s", after_s)
        path, preamble = path or self.strongest_path(detection), self.preamble(detection.user)
        samples = self.aligned(path, range(-before, math.ceil(preamble.duration - 1e-6) + after), warn=True)
        if preamble.carrier:
            samples *= np.exp(-2j * np.pi * preamble.carrier * (np.arange(samples.shape[1]) - before))
        return (samples * cmath.exp(-1j * path.phase_rad)).astype(np.complex64)

    def count(self, name: str, seconds: float) -> int:
        most_s = MOST_SAMPLES / self.stream.sample_rate_hz
        if not 0 <= seconds <= most_s:
            raise InputError(f"`{name}` must be from 0 to {most_s:.3g} seconds, not {seconds:g}.")
        return round(seconds * self.stream.sample_rate_hz)

    def aligned(self, path: Path, times: range, warn: bool = False) -> Complexes:
        """[antenna, time]: x(t0 + n) exp(-j 2 pi f n) for n in `times`, with each antenna's gain divided out.

        With `warn`, the user is told if zeros stand for any of them.
        """
        from scipy.signal import oaconvolve

        whole, stream = math.floor(path.sample), self.stream
        indices = np.arange(whole + times.start - _SINC_SPAN, whole + times.stop + _SINC_SPAN)
        blocks = list(self.blocks(max(int(indices[0]), 0), int(indices[-1]) + 1))
        held = sum(block.between(whole + times.start, whole + times.stop).length for block in blocks)
        if not held:
            raise InputError(
                f"The signal has no samples at {path.sample:.0f}. Is this one of its detections?"
            )
        if warn and (held < len(times) or any(block.gap for block in blocks[1:])):
            logging.getLogger("testbed").warning(
                f"A gap or an end cuts the burst at sample {path.sample:.0f}. Zeros stand for "
                f"{len(times) - held:,} of its samples."
            )
        samples = gather(blocks, int(indices[0]), int(indices[-1]) + 1).measurements
        # As in the receivers, the offset's phase counts from the stream's sample 0.
        cycles = (
            stream.offset_hz * indices + path.doppler_hz * (indices - path.sample)
        ) / stream.sample_rate_hz
        baseband = samples * np.exp(-2j * np.pi * cycles)
        if stream.calibration:
            baseband /= np.array(stream.calibration)[:, None]
        delay = path.sample - whole
        return np.asarray(oaconvolve(baseband, _interpolator(delay)[None], "valid", axes=1))

    def strongest_path(self, detection: Detection) -> Path:
        """As it was reported, unless a fit to the samples is significantly better.

        So a receiver on a grid, whose carrier may be half a step off, serves as well as `joint`.
        """
        path, preamble, rate_hz = (
            detection.paths[0],
            self.preamble(detection.user),
            self.stream.sample_rate_hz,
        )
        times = np.arange(math.ceil(preamble.duration))
        samples = self.aligned(path, range(len(times)))

        def column(delay: float, frequency: float) -> Complexes:
            return np.asarray(preamble.at(times - delay) * np.exp(2j * np.pi * frequency * (times - delay)))

        def fit(*columns: Complexes) -> tuple[float, Complexes]:
            """The energy that least squares leaves, and the first column's gain on each antenna."""
            matrix = np.array(columns).T
            gains = np.linalg.lstsq(matrix, samples.T, rcond=1e-6)[0]
            return float(np.linalg.norm(samples.T - matrix @ gains) ** 2), gains[0]

        places = [
            (one.sample - path.sample, (one.doppler_hz - path.doppler_hz) / rate_hz)
            for one in detection.paths
        ]
        distant = [column(*place) for place in places if abs(place[0]) > _APART_CHIPS * preamble.chip]
        steps = np.array([preamble.chip / 3, 1 / (3 * preamble.duration)])
        delay, frequency = _least(lambda *place: fit(column(*place), *distant)[0], steps)
        reported, _ = fit(*(column(*place) for place in places))
        left, gains = fit(column(delay, frequency), *distant)
        significant = _BETTER * left * max(preamble.chip, 1) / samples.size
        if np.linalg.norm(samples) ** 2 - left <= significant:
            logging.getLogger("testbed").warning(
                f"The preamble of user {detection.user} does not stand out of the noise at sample "
                f"{path.sample:.0f}. Check that the detection is of this signal, and of this `profile`."
            )
        if reported - left <= significant:
            return path
        doppler_hz = path.doppler_hz + frequency * rate_hz
        return replace(
            path, sample=path.sample + delay, doppler_hz=doppler_hz, phase_rad=cmath.phase(gains[0])
        )


def _interpolator(delay: float) -> NDArray[np.float64]:
    """The windowed sinc that takes x[n + delay] from its neighbours."""
    apart = np.arange(-_SINC_SPAN, _SINC_SPAN + 1) + delay
    return np.asarray(
        np.sinc(apart) * np.i0(_KAISER * np.sqrt(1 - (apart / (_SINC_SPAN + 1)) ** 2)) / np.i0(_KAISER)
    )


def _least(cost: Callable[..., float], steps: NDArray[Any]) -> list[float]:
    """The minimum near zero, by a parabola through three points along each axis in turn."""
    place = np.zeros(len(steps))
    for size in 3.0 ** -np.array([0, *range(_ROUNDS)]):
        for step in np.diag(steps * size):
            low, middle, high = (cost(*(place + side * step)) for side in (-1, 0, 1))
            curvature = low - 2 * middle + high
            place += step * (
                np.clip((low - high) / (2 * curvature), -1, 1) if curvature > 0 else np.sign(low - high)
            )
    return list(place.tolist())
