"""What a recording brings along: its detections, truth and annotations."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from captures import CaptureInfo, CaptureReader
from captures.support.errors import damaged
from testbed.receivers import METHODS
from testbed.results.detections import Detection
from testbed.results.views.palette import TRUTH
from testbed.runtime import stored_rows
from testbed.search import is_own, method_name


class Annotation(NamedTuple):
    """One of a SigMF file. Frequencies count from the centre."""

    start: int
    stop: int
    low_hz: float
    high_hz: float
    label: str
    comment: str


def checked_rows(capture: CaptureReader, table: str) -> Iterator[Detection]:
    """A capture's "detections" or "truth", which may have been written by anyone."""
    methods = (TRUTH,) if table == "truth" else METHODS
    for row in stored_rows(capture, table):
        numbers = [row.sample, row.time_s, row.doppler_hz, row.snr_db, row.match or 0.0]
        for path in row.paths:
            numbers += [path.sample, path.doppler_hz, path.power_db, path.phase_rad, path.angle_deg or 0.0]
        named = isinstance(row.user, str) and isinstance(row.method, str)
        named = named and (method_name(row.method) in methods or (table != "truth" and is_own(row.method)))
        if not (named and row.paths and all(map(_is_number, numbers))):
            raise damaged(capture.path, f"a row of its {table} makes no sense")
        yield row


def annotations_of(info: CaptureInfo, sample_rate_hz: float) -> list[Annotation]:
    """One that gives no length reaches to the end, and one that gives no frequencies covers the band."""
    sigmf = info.extras.get("sigmf")
    entries = sigmf.get("annotations") if isinstance(sigmf, dict) else None
    annotations = []
    for entry in entries if isinstance(entries, list) else ():
        if not (isinstance(entry, dict) and _is_number(start := entry.get("core:sample_start", 0))):
            continue
        count = entry.get("core:sample_count")
        edges: list[Any] = [entry.get(f"core:freq_{edge}_edge") for edge in ("lower", "upper")]
        low_hz, high_hz = -sample_rate_hz / 2, sample_rate_hz / 2
        if all(map(_is_number, edges)):
            # SigMF gives them at radio frequency, but many files count them from the centre all the same.
            center_hz = info.center_hz or 0.0
            center_hz = center_hz if abs(edges[0] - center_hz) < abs(edges[0]) else 0.0
            low_hz, high_hz = (edge - center_hz for edge in sorted(edges))
        texts = (str(entry.get(key, "")) for key in ("core:label", "core:comment"))
        stop = start + count if _is_number(count) else info.stop
        annotations.append(Annotation(start, stop, low_hz, high_hz, *texts))
    return annotations


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not math.isnan(value)
