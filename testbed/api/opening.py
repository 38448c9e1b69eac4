"""`testbed.open`: a recording in any known format, from Python."""

import logging
import operator
import os
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

import captures
from captures import InputError, Samples
from testbed.api.following import burst_reader, capture_score, squeezed
from testbed.api.keywords import in_python_terms, path_from
from testbed.api.scenes import true_bursts
from testbed.results.detections import Detection
from testbed.results.scoring import Score
from testbed.results.sounding import impulse_response
from testbed.runtime import Request, stored_profile, stored_rows
from testbed.runtime.request import number


class Capture:
    """What `testbed.open` returns. Samples are read only when they are asked for.

    None stands for what the file does not say. `len(capture)` is one more than its last sample's index.
    """

    def __init__(self, capture: captures.CaptureReader) -> None:
        info, self._capture = capture.info, capture
        self.sample_rate_hz: float | None = info.sample_rate_hz
        self.center_hz: float | None = info.center_hz
        self.start_utc: datetime | None = info.start_utc
        self.notes: str = info.notes
        self.compression: float = info.sampler.compression  # samples for each stored number: 1 for IQ
        self.antennas: int = info.antennas  # how many
        self.segments: list[range] = [range(s.start, s.stop) for s in info.segments]  # runs with no gap
        # The spans all of whose detections are in `detections`.
        self.analysed: list[range] | None = None if info.analysed is None else list(info.analysed)

    def __len__(self) -> int:
        return self._capture.info.stop

    @in_python_terms()
    def read(self, start: int = 0, count: int | None = None) -> Samples:
        """`count` complex samples from index `start`, at full scale 1, or else all the rest.

        As with a file, there are fewer at the end. Where samples were lost, there are zeros. Several antennas
        give [antenna, sample].
        """
        if self._capture.info.compressed:
            raise InputError(
                f"{self._capture.path} is compressed, and its IQ cannot be had back. "
                "testbed.acquire searches it, and h5py reads its measurements and kernels."
            )
        first, left = _index("start", start), max(len(self) - _index("start", start), 0)
        count = left if count is None else min(_index("count", count), left)
        return squeezed(self._capture.read_antennas(first, count))

    def utc(self, sample: float) -> datetime | None:
        """The time of a sample index, such as a detection's `sample`."""
        return self._capture.info.utc_at(sample)

    @cached_property
    def detections(self) -> list[Detection]:
        """Those that were made while it was recorded."""
        return list(stored_rows(self._capture, "detections"))

    @cached_property
    @in_python_terms()
    def truth(self) -> list[Detection]:
        """What was sent, if it was simulated, for `testbed.score`."""
        rows, info = list(stored_rows(self._capture, "truth")), self._capture.info
        return true_bursts(rows, stored_profile(info), self._capture.require_rate()) if rows else []

    @in_python_terms()
    def score(
        self,
        found: Iterable[Detection],
        *,
        method: str | Callable[..., Any] | None = None,
        start_s: float = 0.0,
        duration_s: float | None = None,
    ) -> Score:
        """Like `testbed.score`, against its truth, or else against what it says was sent.

        Bursts that a gap or an end cuts do not count. If only a part was searched, give the same `start_s`
        and `duration_s`.
        """
        found = list(found) if isinstance(found, Iterable) else found
        span, is_stored = Request(start_s=start_s, duration_s=duration_s), found == self.detections
        return capture_score(self._capture, found, method, span, is_stored and bool(found))

    @in_python_terms()
    def burst(
        self,
        detection: Detection,
        before_s: float = 0.0,
        after_s: float = 0.0,
        *,
        profile: str | os.PathLike[str] | None = None,
    ) -> Samples:
        """The preamble and that much on each side, ready to demodulate. Several antennas give a row each.

        The strongest path's carrier, phase and fraction of a sample are taken out, so with `before_s=0`
        sample 0 is time zero. `profile` is needed only for a detection that neither `testbed.acquire` nor
        this capture's own search made.
        """
        reader = burst_reader(self._capture, detection, profile)
        return squeezed(reader.burst(detection, number("before_s", before_s), number("after_s", after_s)))

    @in_python_terms()
    def impulse_response(
        self,
        detection: Detection,
        max_delay_s: float | None = None,
        *,
        profile: str | os.PathLike[str] | None = None,
    ) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        """The delays in seconds from the strongest path, and the channel's complex response at each.

        A path shows as a peak of its own amplitude and phase. Several antennas give a row each. The delays
        reach `max_delay_s` to each side: by default a quarter of the preamble, or 64 chips if that is less.
        """
        reach_s = None if max_delay_s is None else number("max_delay_s", max_delay_s)
        delays_s, response = impulse_response(
            burst_reader(self._capture, detection, profile), detection, reach_s
        )
        return delays_s, squeezed(response)

    def close(self) -> None:
        self._capture.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Capture {str(self._capture.path)!r}: {len(self):,} samples, {self._capture.info.container}>"


@in_python_terms()
def open(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    invert: bool = False,
    dataset: str | None = None,
    row: int | Literal["all"] | None = None,
    full_scale: float | None = None,
    header_bytes: int | None = None,
    center_hz: float | None = None,
    antennas: Sequence[int] | Literal["all"] | None = None,
    interleaved: int | None = None,
    radio_compression: int | None = None,
    radio_filter: str | os.PathLike[str] | Sequence[float] | None = None,
) -> Capture:
    """Open a recording in any format that `testbed acquire` reads. The keywords are that command's flags.

        with testbed.open("live.h5") as capture:
            samples, found = capture.read(1000, 500), capture.detections

    The parts of a rotated recording open together by its name, such as "night.h5", or as a list.

    Raises `InputError` for a file that cannot be read, or that needs one of the keywords.
    """
    reading = {name: value for name, value in locals().items() if name != "path"}
    if (named := path_from(path)) is None:
        raise InputError(f"path must name a file, and cannot be a {type(path).__name__}.")
    capture = Request.typed(**reading).open(named, seekable=True)
    for warning in capture.info.warnings:
        logging.getLogger("testbed").warning(warning)
    return Capture(capture)


def _index(keyword: str, value: Any) -> int:
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    if not hasattr(whole, "__index__") or operator.index(whole) < 0:
        raise InputError(f"{keyword} must be a whole number of samples, at least 0, not {value!r}.")
    return operator.index(whole)
