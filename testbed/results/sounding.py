"""The channel's impulse response, from a burst's preamble.

The matched filter m(t) = <y, s(. - t)> shows each path with all the side lobes of the preamble s. A
mismatched filter w takes them out. It is the one that minimises

    sum over the side lobes t_i of |<s(. - t_i), w>|^2  +  lambda |w|^2      for a fixed <s, w>,

which is w = s - sum of c_i s(. - t_i), with (R + lambda I) c = r, where R and r hold the autocorrelation of
s at the lags t_i - t_j and t_i. The response is linear in the samples, so it shows diffuse echoes too.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import InputError
from testbed.results.bursts import BurstReader, Complexes
from testbed.results.detections import Detection, Path
from testbed.signals.preamble import Preamble

_POINTS_A_CHIP = 8  # at least. A peak between two points then loses under 0.06 dB
_MAIN_LOBE_CHIPS = 1.4  # on each side. A narrower one needs the band's edges, which hold mostly noise
# Of the preamble's energy. A smaller one lowers the side lobes and lets more noise through: with this, the
# paper's preambles have them at -34 dB, for 1.2 dB more noise than a matched filter has.
_LAMBDA = 0.005
_USUAL_REACH_CHIPS, _MOST_REACH_CHIPS = 64, 512


class Sounder:
    """One user's mismatched filter. It gives the response at `delays_s`, on both sides of a path."""

    def __init__(self, reader: BurstReader, user: str, max_delay_s: float) -> None:
        self._reader, preamble, rate_hz = reader, reader.preamble(user), reader.stream.sample_rate_hz
        periodic = reader.profile.signal.back_to_back
        most = min(_MOST_REACH_CHIPS * preamble.chip, preamble.duration / 2 if periodic else math.inf)
        if not 0 < max_delay_s * rate_hz <= most + 1e-6:
            raise InputError(
                f"max_delay_s must be above 0 and at most {most / rate_hz:.4g}, not {max_delay_s:g}."
            )
        # From here on, lags count points, of which there are `finer` to a sample.
        self._finer = finer = math.ceil(_POINTS_A_CHIP / preamble.chip)
        chip, self._reach = preamble.chip * finer, math.ceil(max_delay_s * rate_hz) * finer
        self.delays_s = np.arange(-self._reach, self._reach + 1) / (finer * rate_hz)
        times = (
            np.arange(math.ceil(preamble.duration))
            if periodic
            else np.arange(preamble.length) - preamble.lead
        )
        self._templates = np.array([_sent(preamble, times - k / finer, periodic) for k in range(finer)])

        # A path at one end of the delays must leave the other end clean.
        farthest = min(2 * self._reach, preamble.duration * finer / 2 if periodic else math.inf)
        later = np.arange(round(_MAIN_LOBE_CHIPS * chip), farthest + 1, max(int(chip / 2), 1), dtype=int)
        self._lobes = lobes = np.concatenate([-later[::-1], later])
        self._margin = math.ceil((self._reach + 2 * farthest) / finer)  # in samples
        self.times = range(times[0] - self._margin, times[-1] + 1 + self._margin)
        autocorrelation = self._matched(_sent(preamble, np.array(self.times), periodic)[None])[0]
        zero = self._margin * finer
        gram = autocorrelation[zero + lobes[:, None] - lobes] + _LAMBDA * abs(autocorrelation[zero]) * np.eye(
            len(lobes)
        )
        self._weights = np.linalg.solve(gram, autocorrelation[zero + lobes]).conj()
        (own,) = self._mismatched(autocorrelation[None])
        self._peak = own[self._reach]
        self.own_response = own / self._peak  # that of a lone path of amplitude 1

    def response(self, path: Path) -> Complexes:
        """[antenna, delay]: amplitudes at full scale 1, with delay 0 at the path and its carrier out."""
        return np.asarray(
            self._mismatched(self._matched(self._reader.aligned(path, self.times))) / self._peak
        )

    def _matched(self, samples: Complexes) -> Complexes:
        """m[antenna, lag], from `_margin` samples before time zero up to as many after it."""
        from scipy.signal import fftconvolve

        outputs = fftconvolve(samples[:, None], self._templates[None, :, ::-1].conj(), "valid", axes=2)
        return np.asarray(outputs.transpose(0, 2, 1).reshape(len(samples), -1))

    def _mismatched(self, matched: Complexes) -> Complexes:
        """<y, w(. - t)> = m(t) - sum of conj(c_i) m(t + t_i)."""
        lags = self._margin * self._finer + np.arange(-self._reach, self._reach + 1)
        outputs = matched[:, lags]
        for lobe, weight in zip(self._lobes, self._weights, strict=True):
            outputs -= weight * matched[:, lags[0] + lobe : lags[-1] + lobe + 1]
        return outputs


def usual_max_delay_s(reader: BurstReader, detection: Detection) -> float:
    """A quarter of the preamble, up to 64 chips, or further if a reported path needs it."""
    preamble = reader.preamble(detection.user)
    farthest = max(abs(path.sample - detection.sample) for path in detection.paths) + 2 * preamble.chip
    reach = max(min(preamble.duration / 4, _USUAL_REACH_CHIPS * preamble.chip), farthest)
    most = min(_MOST_REACH_CHIPS * preamble.chip, preamble.duration / 2)
    return min(reach, most) / reader.stream.sample_rate_hz


def impulse_response(
    reader: BurstReader, detection: Detection, max_delay_s: float | None = None
) -> tuple[NDArray[np.float64], Complexes]:
    """The delays from the strongest path, and the response [antenna, delay]."""
    reach_s = usual_max_delay_s(reader, detection) if max_delay_s is None else max_delay_s
    sounder = Sounder(reader, detection.user, reach_s)
    return sounder.delays_s, sounder.response(reader.strongest_path(detection))


def _sent(preamble: Preamble, times: NDArray[Any], periodic: bool) -> Complexes:
    """What is on the air at these times: the preamble, and its neighbours if it is sent back to back."""
    period = preamble.duration
    repeats = (
        range(math.floor(times[0] / period) - 1, math.floor(times[-1] / period) + 2) if periodic else [0]
    )
    return np.sum([preamble.at(times - repeat * period) for repeat in repeats], axis=0, dtype=complex)
