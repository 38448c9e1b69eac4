"""Finding the samples of a file of floats that no receiver made, so that they cost only themselves."""

import logging
from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError

Mask = NDArray[np.bool_]

LOUD = 8.0  # times full scale. Noise of unit variance stays below, and a converter's counts go above
CONTEXT_SAMPLES = 2048  # on each side of the samples being judged
# A shorter run of bad samples reads as zeros, and a preamble that holds it is still found whole.
LEAST_GAP_SAMPLES = 64

_LARGEST = float(np.finfo(np.float32).max)
_FEW = 64  # the most samples that can be wild together; more of them are a burst
# A sample is wild at this ratio to the peak of all but those few, and always at the second ratio to the
# median. A 12-bit converter spans about the first, and a 16-bit one stays within the second.
_WILD_RATIO, _ABSURD_RATIO = 1e3, 1e5
# Where all other samples are within full scale, up to three are wild at a lower ratio. Within a preamble, a
# single sample at 90 times its peak was seen to hide it.
_LONE, _LONE_RATIO = 3, 30.0
_LEAST_COUNTS = 127  # a full scale from here up is that of a converter, and not a voltage
_MAX_SPANS_KEPT = 10_000

_log = logging.getLogger("captures")


def is_plain(samples: NDArray[Any]) -> bool:
    """The quick test that nearly all blocks pass. A NaN fails it, as it fails every comparison."""
    parts = samples.view(samples.real.dtype)
    return not parts.size or bool(parts.max() <= LOUD and parts.min() >= -LOUD)


def _size(samples: NDArray[Any]) -> NDArray[Any]:
    """The greater of |I| and |Q|, which cannot overflow as the magnitude can."""
    return np.maximum(np.abs(samples.real), np.abs(samples.imag))


def find_bad(samples: NDArray[Any]) -> Mask:
    """Which samples are NaN, infinite, or wild: loud, and out of all proportion to the others."""
    size = _size(samples)
    bad = ~(size <= _LARGEST)
    usual = size[~bad & (size > 0)]
    if len(usual):
        median = float(np.median(usual[:: len(usual) // 1024 + 1].astype(float)))
        bad |= size > min(_ABSURD_RATIO * max(median, 1.0), _LARGEST)
    if len(rest := size[~bad]) > 4 * _FEW:
        past_few, past_lone = np.partition(rest, (-_FEW - 1, -_LONE - 1))[[-_FEW - 1, -_LONE - 1]].tolist()
        limit = min(_WILD_RATIO * past_few, _LONE_RATIO * past_lone if past_lone <= 1 else np.inf)
        bad |= size > max(min(limit, _LARGEST), LOUD)
    return bad


def runs_of(mask: Mask) -> NDArray[np.intp]:
    """[run, first or stop]: the stretches in which `mask` is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def in_long_runs(bad: Mask) -> Mask:
    gaps, runs = np.zeros_like(bad), runs_of(bad)
    for first, stop in runs[runs[:, 1] - runs[:, 0] >= LEAST_GAP_SAMPLES]:
        gaps[first:stop] = True
    return gaps


class BadSamples:
    """What reading one capture's samples has shown to be odd. Each kind is told once, in a warning."""

    def __init__(self, name: object, scale_is_known: bool) -> None:
        self.bad_spans: list[tuple[int, int]] = []  # the first index and the stop of each, in order
        self.warnings: list[str] = []
        self._name, self._scale_is_told = name, scale_is_known
        self._count_told, self._peak_counts = 0, 0.0
        self._overflowed = self._has_a_good_one = False

    def judge(self, samples: NDArray[Any], start: int, own: slice, hop: int) -> Mask:
        """Zero the bad ones of `samples[:, own]`, and return which of those are a gap on every antenna.

        The other samples are their surroundings. The first of all is step `start`, of `hop` indices each.
        """
        bad = np.stack([find_bad(antenna) for antenna in samples])
        samples[bad] = 0
        self._has_a_good_one |= not bad.all()
        for first, stop in (runs_of(np.logical_or.reduce(bad)[own]) + start + own.start).tolist():
            self._add(first * hop, stop * hop)
        if self.bad_spans and not self._count_told and not bad.all():
            self._count_told = count = self._count()
            found = "a bad sample" if count == 1 else f"{count:,} bad samples"
            self.warn(
                f"{self._name} has {found} (NaN, infinite or absurdly large) from sample "
                f"{self.bad_spans[0][0]:,}. Bad samples are left out, as gaps."
            )
        size = _size(samples)
        if not self._scale_is_told and np.count_nonzero(size > LOUD) > min(_FEW, samples.size // 4):
            self._scale_is_told = True
            self.warn(
                f"{self._name} holds values up to {size.max():.4g}, far beyond a full scale of 1, "
                "so powers will read too high. Give `full_scale`, such as 2048 for a Pluto or a bladeRF."
            )
        return in_long_runs(np.logical_and.reduce(bad))[own]

    def watch_scale(self, samples: NDArray[Any], full_scale: float) -> None:
        """Note the greatest stored value of floats that are said to be a converter's counts."""
        if full_scale >= _LEAST_COUNTS and self._peak_counts < 1:
            self._peak_counts = max(self._peak_counts, float(_size(samples).max(initial=0)) * full_scale)

    def require_a_good_sample(self, length: int) -> None:
        if self.bad_spans == [(0, length)] and not self._has_a_good_one:
            self._count_told = length
            raise InputError(
                f"Every sample of {self._name} is NaN or infinite. Check `format`, or save it again."
            )

    def finish(self) -> None:
        if 0 < self._peak_counts < 1:
            self.warn(
                f"No value read from {self._name} is above {self._peak_counts:.2g}, so it seems to be scaled "
                "already, and powers read too low. Leave out `full_scale`."
            )
            self._peak_counts = 1.0
        if self._count() > self._count_told:
            self._count_told = self._count()
            total = f"{'over ' * self._overflowed}{self._count_told:,}"
            self.warn(
                f"In all, {total} bad samples (NaN, infinite or too large) of {self._name} were left out."
            )

    def _count(self) -> int:
        return sum(stop - first for first, stop in self.bad_spans)

    def _add(self, first: int, stop: int) -> None:
        """Samples can be read again and in any order, so spans that touch are joined."""
        spans = self.bad_spans
        place = bisect_left(spans, first, key=lambda span: span[1])
        while place < len(spans) and spans[place][0] <= stop:
            old = spans.pop(place)
            first, stop = min(first, old[0]), max(stop, old[1])
        if len(spans) < _MAX_SPANS_KEPT:
            spans.insert(place, (first, stop))
        else:
            self._overflowed = True

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        _log.warning("%s", text)
