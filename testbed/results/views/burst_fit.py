"""The arithmetic behind the picture of one burst.

Receivers report only paths. The fitted signal follows from those by least squares: with one column of A for
each path, x = A g + residual. Powers are in dBFS.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from captures import Block
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection, Path
from testbed.signals import Profile
from testbed.signals.preamble import root_raised_cosine

Reals = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]

MARGIN_CHIPS = 20  # of delay shown on each side of the paths: enough to see typical side lobes
_MOST_CHIPS = 1024  # in the constellation


class PathMark(NamedTuple):
    """One path, as a receiver or the truth has it."""

    method: str
    delay_s: float
    doppler_hz: float
    power_db: float


def path_marks(found: Iterable[Detection], user: str, origin: float, rate_hz: float) -> tuple[PathMark, ...]:
    """Those of one user, with delays from the sample `origin`."""
    return tuple(
        PathMark(one.method, (path.sample - origin) / rate_hz, path.doppler_hz, path.power_db)
        for one in found
        if one.user == user
        for path in one.paths
    )


def power_in_db(power: Reals | float) -> Reals:
    return 10 * np.log10(np.maximum(power, 1e-30))


class BurstSamples:
    """The first antenna's samples that the burst covers, at baseband and with no DC.

    Of a compressed stream they are the back-projection, scaled as if each kernel had unit energy.
    """

    def __init__(
        self, block: Block, profile: Profile, stream: StreamFormat, burst: Sequence[Detection]
    ) -> None:
        self.profile, self.rate_hz, self._sampler = profile, stream.sample_rate_hz, stream.sampler
        self.preamble = cache(lambda user: profile.preamble(user, self.rate_hz))
        self._turn = stream.offset_hz / self.rate_hz
        arrivals = [(path.sample, self.preamble(one.user)) for one in burst for path in one.paths]
        self.chip = min(preamble.chip for _, preamble in arrivals)
        self.first, self.last = min(at for at, _ in arrivals), max(at for at, _ in arrivals)
        end = max(at + preamble.duration for at, preamble in arrivals)
        margin = MARGIN_CHIPS * self.chip + max(preamble.lead for _, preamble in arrivals)
        start, stop = max(block.start, int(self.first - margin)), min(block.stop, math.ceil(end + margin))
        self.indices = np.arange(start, stop)
        self.body = (self.indices >= self.first) & (self.indices < end)
        self._scale = self._sampler.channels / float(np.sum(np.abs(self._sampler.kernels) ** 2))
        self.samples = (
            self._baseband(block.samples[self.indices - block.start] - _dc(block.samples)) * self._scale
        )

    def column(self, user: str, path: Path) -> Complexes:
        """The preamble as this path brings it, or as much of that as the stream's sampler keeps."""
        whole = np.array(self._sampler.covering(self.indices[0], self.indices[-1] + 1))
        sent = self.preamble(user).at(whole - path.sample) * phasors(self._turn, whole)
        sent *= phasors(path.doppler_hz / self.rate_hz, whole - path.sample)
        kept = self._sampler.adjoint(self._sampler.measure(sent)) * self._scale
        return self._baseband(kept[self.indices - whole[0]])

    def noise_db(self, found: Detection) -> float:
        """The noise power of one sample, from a path's power and its SNR over the whole preamble."""
        numbers = self.preamble(found.user).duration / self._sampler.compression
        return found.paths[0].power_db - found.snr_db + float(power_in_db(numbers))

    def chips(self, samples: Complexes, found: Detection) -> Complexes:
        """The pulse's matched filter at each chip time, with the path's frequency, phase and size undone."""
        user, signal = self.profile.user(found.user), self.profile.signal
        if user.is_template or self._sampler.compression > 1:
            return np.zeros(0, complex)
        preamble, path = self.preamble(found.user), found.paths[0]
        rectangular = signal.pulse == "rectangular"
        # A rectangular chip begins at its time, and a shaped one peaks there.
        peaks = path.sample + np.arange(min(user.length, _MOST_CHIPS)) * preamble.chip
        peaks += (preamble.chip - 1) / 2 if rectangular else 0.0
        reach = math.ceil(preamble.chip * (0.5 if rectangular else signal.span_chips))
        near = np.rint(peaks).astype(int)[:, None] + np.arange(-reach, reach + 1)
        apart = (near - peaks[:, None]) / preamble.chip
        pulse = np.abs(apart) < 0.5 if rectangular else root_raised_cosine(apart, signal.rolloff)
        still = samples * phasors(-path.doppler_hz / self.rate_hz, self.indices - path.sample)
        chips = (still.take(near - self.indices[0], mode="clip") * pulse).sum(axis=1)
        sent = user.symbols()[: len(chips)]
        return chips * np.vdot(sent, sent).real / (np.vdot(sent, chips) or 1.0)

    def correlation_db(self, samples: Complexes, user: str, dopplers_hz: Reals, delays: Reals) -> Reals:
        """|<x, atom>|^2 / |atom|^4 at each delay, which is the power of a lone path there.

        Of a compressed capture, the atom's energy is what the kernels keep of it.
        """
        preamble = self.preamble(user)
        atom = preamble.samples
        size, finer = 1 << (len(samples) + len(atom)).bit_length(), math.ceil(6 / preamble.chip)
        atoms = atom * phasors(dopplers_hz[:, None] / self.rate_hz, np.arange(len(atom)))
        products = np.fft.fft(samples, size) * np.fft.fft(atoms, size).conj()
        padded = np.zeros((len(atoms), size * finer), complex)  # which interpolates between the samples
        padded[:, : size // 2], padded[:, -size // 2 :] = np.split(products, 2, axis=1)
        path = Path(self.first, float(dopplers_hz.mean()), 0, 0)
        sent = preamble.at(self.indices - path.sample) * phasors(
            path.doppler_hz / self.rate_hz, self.indices - path.sample
        )
        outputs = (
            np.abs(np.fft.ifft(padded)).max(axis=0) * finer / abs(np.vdot(sent, self.column(user, path)))
        )
        # Each delay takes the highest output in its own step, so that a coarse axis steps over no peak.
        edges = np.rint(
            (delays - (delays[1] - delays[0]) / 2 - preamble.lead - self.indices[0]) * finer
        ).astype(int)
        stretch = outputs.take(np.arange(edges[0], edges[-1] + 1), mode="wrap")
        return power_in_db(np.maximum.reduceat(stretch, edges - edges[0]) ** 2)

    def _baseband(self, samples: np.ndarray) -> Complexes:
        return samples * phasors(-self._turn, self.indices)


def _dc(samples: np.ndarray) -> complex:
    """The median of the means of a few pieces, which a strong burst in one of them does not move."""
    means = np.array([piece.mean() for piece in np.array_split(samples, 9)])
    return complex(np.median(means.real), np.median(means.imag))


def phasors(cycles_a_sample: Reals | float, samples: np.ndarray) -> Complexes:
    return np.exp(2j * np.pi * cycles_a_sample * samples)


class PathFit:
    """One receiver's paths, taken as OMP takes them: at each step the one most like the residual."""

    def __init__(self, span: BurstSamples, found: Sequence[Detection]) -> None:
        paths = [(one.user, path) for one in found for path in one.paths]
        columns = np.array([span.column(*pair) for pair in paths])
        sizes = np.linalg.norm(columns, axis=1) + 1e-30
        order: list[int] = []
        residuals = [span.samples]
        for _ in paths:
            likeness = np.abs(columns.conj() @ residuals[-1]) / sizes
            likeness[order] = -1
            order.append(int(likeness.argmax()))
            gains = np.linalg.lstsq(columns[order].T, span.samples)[0]
            residuals.append(span.samples - gains @ columns[order])
        self.users = tuple(paths[index][0] for index in order)
        self.parts = gains[:, None] * columns[order]  # [step, sample]
        self.residual_db = power_in_db(np.mean(np.abs(np.array(residuals)[:, span.body]) ** 2, axis=1))
        self._arrivals = np.array([paths[index][1].sample for index in order])

    def without_user(self, user: str) -> Complexes:
        return self.parts[np.array(self.users) != user].sum(axis=0)

    def without_path_nearest(self, found: Detection) -> Complexes:
        apart = np.where(np.array(self.users) == found.user, np.abs(self._arrivals - found.sample), np.inf)
        return self.parts[~np.isfinite(apart) | (apart > apart.min())].sum(axis=0)
