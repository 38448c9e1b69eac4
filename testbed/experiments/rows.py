"""What a job's tables and its journal say of a search, and which bursts it can fairly score."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from captures import CaptureReader
from captures.support.cache import cache_key
from testbed.experiments.figures import rounded
from testbed.receivers.common.plan import ReceiverInfo
from testbed.results.detections import Detection
from testbed.results.links import Link, LinkMeter, delay_spread_samples, repeat_of
from testbed.results.scoring import Score
from testbed.results.views.csv_rows import CSV_COLUMNS, row_values
from testbed.runtime import Request, span_of
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_to_dict

DETECTION_COLUMNS = (*CSV_COLUMNS, "delay_spread_samples", "angle_deg")
RECEIVER_COLUMNS = ("form", "numbers_a_sample", "energy_kept")
SCORE_COLUMNS = (
    *("sent", "found", "detection_rate", "exact_rate", "wrong_users", "false_alarms"),
    *("median_delay_error_samples", "median_doppler_error_hz"),
)
LINK_COLUMNS = (
    *("user", "method", "bursts", "first_s", "last_s", "snr_db"),
    *("offset_hz", "offset_ppm", "delay_spread_s", "clock_ppm", "angle_deg"),
)


def described(request: Request) -> dict[str, Any]:
    """How a self-contained request reads and searches a capture, as JSON values."""
    given = {field: value for field, value in request.search.items() if field != "loaded"}
    rest = {name: getattr(request, name) for name in ("offset_hz", "start_s", "duration_s")}
    rest["calibration"] = request.calibration and ascii(request.calibration)
    rest["auto_offset"] = "max_offset_hz" not in given
    rest["profile"] = profile_to_dict(request.profile) if isinstance(request.profile, Profile) else None
    rest["radio_compression"] = request.radio_compression
    rest["radio_filter"] = _contents(request.radio_filter)
    reading = {name: value for name, value in vars(request.reading).items() if name != "sampler"}
    return Search(load_profile("paper")).record() | given | reading | rest


def _contents(choice: Any) -> str | None:
    """A name as it is, and a file as its name and a digest, so that a changed file is another setting."""
    if choice is None:
        return None
    is_file = isinstance(choice, str | os.PathLike) and os.path.isfile(choice)
    return f"{choice} ({cache_key([Path(choice).read_bytes()])[:12]})" if is_file else str(choice)


def searched_stretches(capture: CaptureReader, request: Request) -> list[tuple[int, int]]:
    """The start and stop of each gapless run of samples that is searched."""
    start, stop = span_of(capture, request.start_s, request.duration_s)
    cut = ((max(start, segment.start), min(stop, segment.stop)) for segment in capture.info.segments)
    return [(first, last) for first, last in cut if first < last]


def link_meter(capture: CaptureReader, search: Search) -> LinkMeter:
    rate_hz = capture.require_rate()
    return LinkMeter(rate_hz, capture.info.center_hz, repeat_of(search, rate_hz))


def wholly_within(
    rows: Iterable[Detection], stretches: list[tuple[int, int]], length: float
) -> Iterator[Detection]:
    """The bursts that no gap or end cuts. Only those can fairly be scored."""
    for row in rows:
        before = bisect_right(stretches, (row.sample, math.inf)) - 1
        if before >= 0 and max(path.sample for path in row.paths) + length <= stretches[before][1]:
            yield row


def detection_row(found: Detection) -> list[object]:
    return [*row_values(found), round(delay_spread_samples(found), 3), found.paths[0].angle_deg]


def receiver_cells(receiver: ReceiverInfo) -> dict[str, Any]:
    numbers, energy = round(receiver.numbers_a_sample, 5), round(receiver.energy_kept, 3)
    return dict(zip(RECEIVER_COLUMNS, (receiver.form, numbers, energy), strict=True))


def score_cells(score: Score) -> dict[str, Any]:
    cells = {name: getattr(score, name) for name in SCORE_COLUMNS}
    return {name: rounded(value) if isinstance(value, float) else value for name, value in cells.items()}


def link_rows(links: Iterable[Link]) -> list[dict[str, Any]]:
    ordered = sorted(links, key=lambda link: (len(link.user), link.user, link.method))
    rows = [{column: getattr(link, column) for column in LINK_COLUMNS} for link in ordered]
    return [
        {name: float(f"{v:.8g}") if isinstance(v, float) else v for name, v in row.items()} for row in rows
    ]
