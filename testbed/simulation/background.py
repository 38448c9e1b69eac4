"""A real recording, for simulated users to be laid over."""

import itertools
import logging
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from captures import ArrayCapture, CaptureReader, InputError, Reading, Samples, open_capture
from captures.formats.standard_input import is_standard_input
from captures.support.errors import MissingSettingError
from captures.support.units import format_duration, format_quantity

# The power is the mean over the whole recording, or over this many pieces of it, evenly spread.
_PIECES, _PIECE_SAMPLES = 128, 1 << 16

_log = logging.getLogger("testbed")


@dataclass(frozen=True, eq=False)
class Background:
    """A file is read only as it is played, so memory does not grow with its length."""

    source: Any = field(repr=False)  # a path, or an array
    reading: Reading
    name: str
    sample_rate_hz: float
    antennas: int
    length: int  # in samples, without its gaps
    power: float  # the mean of |sample|^2
    start: int = 0  # how many samples have been played before the scene begins

    @classmethod
    def of(cls, source: Any, sample_rate_hz: float | None = None, antennas: Any = None) -> Self:
        """`sample_rate_hz` is the scene's, which is also the recording's if that does not say its own.

        `antennas` are the channels to take. Where the recording has several, None takes those that it gives.
        """
        reading = Reading(antennas=antennas)
        with _opened(source, reading) as capture:
            info, name = capture.info, str(capture.path)
            if info.compressed:
                raise InputError(f"{name} is compressed, and a `background` must hold IQ samples.")
            rate_hz = sample_rate_hz or capture.require_rate()
            if info.sample_rate_hz and not math.isclose(info.sample_rate_hz, rate_hz, rel_tol=1e-6):
                raise InputError(
                    f"The background {name} was recorded at {format_quantity(info.sample_rate_hz, 'S/s')}, "
                    f"not at {format_quantity(rate_hz, 'S/s')}. Leave out `sample_rate_hz`, and the users "
                    "are made at its rate; or resample it first."
                )
            if not (power := _mean_power(capture)) > 0:
                raise InputError(f"The background {name} is silent, so `snr_db` would mean nothing.")
            for warning in info.warnings:
                _log.warning(warning)
            if len(info.segments) > 1:
                _log.warning(f"The background {name} has gaps. Its parts are played end to end.")
            return cls(source, reading, name, rate_hz, info.antennas, info.samples, power)

    @property
    def duration_s(self) -> float:
        return self.length / self.sample_rate_hz

    def check_length(self, duration_s: float | None) -> None:
        """Say so if a scene of that duration, or one without end, will hold any of it twice."""
        if duration_s is None or round(duration_s * self.sample_rate_hz) > self.length:
            _log.warning(
                f"The background {self.name} lasts only {format_duration(self.duration_s)}. "
                "After that it is repeated."
            )


class Playback:
    """A background from its `start`, and over again whenever it ends."""

    def __init__(self, background: Background) -> None:
        self._background = background
        self._capture = _opened(background.source, background.reading)
        self._blocks = self._repeated()
        self._left = np.zeros((background.antennas, 0), np.complex64)

    def take(self, count: int) -> Samples:
        """The next samples, as [antenna, sample]."""
        parts, held = [self._left], self._left.shape[1]
        while held < count:
            parts.append(next(self._blocks))
            held += parts[-1].shape[1]
        joined = np.concatenate(parts, axis=1)
        self._left = joined[:, count:]
        return joined[:, :count]

    def close(self) -> None:
        self._capture.close()

    def _repeated(self) -> Iterator[Samples]:
        played = self._background.start % self._background.length
        for segment in itertools.cycle(self._capture.info.segments):
            if played < (length := segment.stop - segment.start):
                blocks = self._capture.blocks(segment.start + played, segment.stop)
                yield from (block.measurements for block in blocks)
            played = max(0, played - length)


def _opened(source: Any, reading: Reading) -> CaptureReader:
    if not isinstance(source, str | os.PathLike):
        return ArrayCapture(source, reading=reading)
    if is_standard_input(source):
        raise InputError("A `background` is read more than once, so it must be a file.")
    try:
        return open_capture(source, reading)
    except MissingSettingError as error:
        if error.setting in ("sample_rate_hz", "antennas"):
            raise
        raise InputError(
            f"The background {source} does not say all that is needed to read it. "
            "Make a capture of it first with `testbed convert`, which asks for the rest."
        ) from error


def _mean_power(capture: CaptureReader) -> float:
    stride = max(_PIECE_SAMPLES, -(-capture.info.samples // _PIECES))
    energy, count = 0.0, 0
    for segment in capture.info.segments:
        for start in range(segment.start, segment.stop, stride):
            for block in capture.blocks(start, min(start + _PIECE_SAMPLES, segment.stop)):
                energy += float(np.sum(np.abs(block.measurements) ** 2, dtype=float))
                count += block.measurements.size
    return energy / max(count, 1)
