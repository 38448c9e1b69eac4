"""A recording that a transmitter sends. It is read piece by piece, so it may be of any length."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from captures import CaptureInfo, CaptureReader, InputError, Reading, Samples, open_capture
from captures.formats.standard_input import is_standard_input
from captures.support.units import format_quantity
from testbed.runtime.waveform import HIGHEST_PEAK

_PIECE_SAMPLES = 1 << 16
_MOST_CYCLE_SAMPLES = 1 << 22  # a loop this short is handed over whole, and a Pluto repeats it at any rate


@dataclass(frozen=True)
class PlayedFile:
    """It peaks just under the converter's full scale, whatever the scale of the file. Gaps are silence."""

    path: Path
    reading: Reading
    sample_rate_hz: float
    span: range
    scale: float
    loop: bool = False

    @classmethod
    def of(
        cls, path: str | os.PathLike[str], reading: Reading, start_s: float = 0.0, loop: bool = False
    ) -> tuple[Self, CaptureInfo]:
        """Reads it once, for its peak. The rate of `reading` is the radio's, which the file must share."""
        if is_standard_input(path):
            raise InputError(
                "`play` reads its file twice, first for its peak. Save standard input to a file."
            )
        asked_hz = reading.sample_rate_hz
        with open_capture(path, replace(reading, sample_rate_hz=None)) as capture:
            _check(capture, asked_hz)
            rate_hz = asked_hz or capture.require_rate()
            span = range(round(start_s * rate_hz), capture.info.stop)
            peak = max(
                (float(np.abs(block.samples).max()) for block in capture.blocks(span.start)), default=0
            )
            for warning in capture.info.warnings:
                logging.getLogger("testbed").warning(warning)
        if not 1e-30 < peak < math.inf:
            raise InputError(f"{path} holds no signal to send{' from `start_s` on' * bool(start_s)}.")
        return cls(Path(path).absolute(), reading, rate_hz, span, HIGHEST_PEAK / peak, loop), capture.info

    def cycle(self) -> Samples | None:
        """All of it, if it is a loop that is short enough for a radio to repeat."""
        if not self.loop or len(self.span) > _MOST_CYCLE_SAMPLES:
            return None
        return np.concatenate(list(replace(self, loop=False).pieces()))

    def pieces(self, may_begin: Callable[[], bool] = lambda: True) -> Iterator[Samples]:
        """They are empty until it `may_begin`."""
        with open_capture(self.path, self.reading) as capture:
            while not may_begin():
                yield np.zeros(0, np.complex64)
            while True:
                for first in self.span[::_PIECE_SAMPLES]:
                    yield capture.read(first, min(_PIECE_SAMPLES, self.span.stop - first)) * np.float32(
                        self.scale
                    )
                if not self.loop:
                    return


def _check(capture: CaptureReader, radio_hz: float | None) -> None:
    info, path = capture.info, capture.path
    if info.compressed:
        raise InputError(f"{path} is compressed, and its IQ cannot be had back to `play`.")
    if info.antennas > 1:
        raise InputError(
            f"{path} has {info.antennas} antennas, and a transmitter sends one. Choose it with `row`."
        )
    if radio_hz and info.sample_rate_hz:
        check_played_rate(path, info.sample_rate_hz, radio_hz)


def check_played_rate(path: Path, own_hz: float, radio_hz: float) -> None:
    if not math.isclose(radio_hz, own_hz, rel_tol=1e-6):
        own, asked = (format_quantity(hz, "S/s", 10) for hz in (own_hz, radio_hz))
        raise InputError(
            f"{path} was recorded at {own}, and would be played at {asked}. Give "
            f"`sample_rate_hz={own_hz:.10g}`, or resample the file."
        )
