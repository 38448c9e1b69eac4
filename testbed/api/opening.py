"""`testbed.open`: a recording in any known format, from Python."""

import logging
import operator
import os
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, Self

import captures
from captures import InputError, Samples
from testbed.api.keywords import in_python_terms
from testbed.api.scenes import true_bursts
from testbed.results.detections import Detection
from testbed.runtime import Request, stored_profile, stored_rows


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
        self.segments: list[range] = [range(s.start, s.stop) for s in info.segments]  # runs with no gap
        # The spans all of whose detections are in `detections`.
        self.analysed: list[range] | None = None if info.analysed is None else list(info.analysed)

    def __len__(self) -> int:
        return self._capture.info.stop

    @in_python_terms()
    def read(self, start: int = 0, count: int | None = None) -> Samples:
        """`count` complex samples from index `start`, at full scale 1, or else all the rest.

        As with a file, there are fewer at the end. Where samples were lost, there are zeros.
        """
        if self._capture.info.compressed:
            raise InputError(
                f"{self._capture.path} is compressed, and its IQ cannot be had back. "
                "testbed.acquire searches it, and h5py reads its measurements and kernels."
            )
        first, left = _index("start", start), max(len(self) - _index("start", start), 0)
        return self._capture.read(first, left if count is None else min(_index("count", count), left))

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
    path: str | os.PathLike[str],
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    invert: bool = False,
    dataset: str | None = None,
    row: int | Literal["all"] | None = None,
    full_scale: float | None = None,
    header_bytes: int | None = None,
    center_hz: float | None = None,
) -> Capture:
    """Open a recording in any format that `testbed acquire` reads. The keywords are that command's flags.

        with testbed.open("live.h5") as capture:
            samples, found = capture.read(1000, 500), capture.detections

    Raises `InputError` for a file that cannot be read, or that needs one of the keywords.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, and cannot be a {type(path).__name__}.")
    reading = {name: value for name, value in locals().items() if name != "path"}
    capture = Request.typed(**reading).open(path, seekable=True)
    for warning in capture.info.warnings:
        logging.getLogger("testbed").warning(warning)
    return Capture(capture)


def _index(keyword: str, value: Any) -> int:
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    if not hasattr(whole, "__index__") or operator.index(whole) < 0:
        raise InputError(f"{keyword} must be a whole number of samples, at least 0, not {value!r}.")
    return operator.index(whole)
