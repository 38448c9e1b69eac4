"""Noticing a file that was read at a fraction of its rate, or with its channels left interleaved.

Either stretches every burst by a whole factor K. That does not show as a failure, since an M-sequence that
is decimated by two matches itself: each burst gives confident detections at wrong times, with a poor match.
So around the strongest of those, every Kth sample is correlated with the preamble too.
"""

import logging

import numpy as np
from numpy.typing import NDArray

from captures import CaptureReader, Samples
from testbed.results.detections import Candidate, Detection, Findings
from testbed.search import Search

_FACTORS = (2, 3, 4, 8)
_POOR_MATCH = 0.6  # half of a preamble matches up to 0.5
_CLEARLY_BETTER = 1.5  # a true burst matches every second sample half as well, and a stretched one twice
_LEAST_MATCHED_CHIPS = 30  # noise gives about 10
_LONGEST_PREAMBLE = 1 << 16


class MisreadingCheck:
    """Takes every `Findings` of a search, and looks at the file again only if the strongest is suspect."""

    def __init__(self) -> None:
        self._strongest: Detection | None = None
        self._unreported: Candidate | None = None

    def add(self, findings: Findings) -> None:
        for found in findings.detections:
            self._strongest = max(found, self._strongest or found, key=lambda one: one.snr_db)
        for new in findings.candidates:
            self._unreported = max(new, self._unreported or new, key=lambda one: one.llr)

    def warn(self, capture: CaptureReader, search: Search, offset_hz: float) -> None:
        suspect, info = self._strongest or self._unreported, capture.info
        if suspect is None or capture.is_stream or info.compressed or "profile" in info.extras:
            return
        if suspect.user not in search.candidates or (getattr(suspect, "match", 0) or 0) > _POOR_MATCH:
            return
        rate_hz = capture.require_rate()
        preamble = search.profile.preamble(suspect.user, rate_hz)
        if (length := preamble.length) > _LONGEST_PREAMBLE:
            return
        index, offset, doppler = (
            round(suspect.time_s * rate_hz),
            offset_hz / rate_hz,
            suspect.doppler_hz / rate_hz,
        )

        def best(factor: int, step: int) -> list[tuple[float, float]]:
            """The match and its place in the first two phases of every `step`th sample, over the stretch and
            at the frequencies that a burst `factor` times as long would have."""
            samples = capture.read(index - factor * length, 3 * factor * length)
            frequencies = {offset + doppler, offset / factor + doppler, offset / factor}
            return [
                max(_best_match(samples[phase::step], preamble.samples, step * each) for each in frequencies)
                for phase in range(min(step, 2))
            ]

        peaks = {factor: best(factor, factor) for factor in _FACTORS}
        factor = max(peaks, key=lambda factor: max(peaks[factor]))
        match, least = max(peaks[factor])[0], _LEAST_MATCHED_CHIPS * preamble.chip / preamble.duration
        if match < max(_CLEARLY_BETTER * best(factor, 1)[0][0], least):
            return
        # Channels are sampled together. At a higher rate, the second would be 1/K of a sample later.
        (_, first), (_, second) = peaks[factor]
        causes = [
            f"it has {factor} interleaved channels, which `interleaved={factor}` reads",
            f"its rate is {factor} times as high: `sample_rate_hz={factor * rate_hz:.10g}`",
        ]
        likelier, other = causes[::-1] if abs(factor * (first - second) - 1) < 0.5 else causes
        logging.getLogger("testbed").warning(
            f"The bursts in {capture.path} are {factor} times as long as the preamble, so the times and "
            f"users found are probably false. Most likely {likelier}. Or else {other}."
        )


def _best_match(samples: Samples, waveform: NDArray[np.inexact], frequency: float) -> tuple[float, float]:
    """The greatest |<x, w>|^2 / (|x|^2 |w|^2) over the delays of w, and that delay between the samples."""
    length, size = len(waveform), 1 << len(samples).bit_length()
    tuned = waveform * np.exp(2j * np.pi * frequency * np.arange(length))
    spectrum = np.fft.fft(samples, size) * np.fft.fft(tuned, size).conj()
    heights = np.abs(np.fft.ifft(spectrum)[: len(samples) - length + 1])
    delay = int(np.argmax(heights[1:-1])) + 1
    before, peak, after = heights[delay - 1 : delay + 2].astype(float)
    energy = float(np.sum(np.abs(samples[delay : delay + length]) ** 2) * np.sum(np.abs(waveform) ** 2))
    if not energy or 2 * peak <= before + after:
        return 0.0, delay
    return peak**2 / energy, delay + (after - before) / (2 * (2 * peak - before - after))
