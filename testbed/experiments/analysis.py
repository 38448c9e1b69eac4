"""Replaying a capture through the pipeline, and the rows in which tables give what it finds."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from captures import Capture, Reading
from testbed.receivers.common.plan import ReceiverInfo
from testbed.results.detections import Detection
from testbed.results.links import Link, LinkMeter, delay_spread_samples, repeat_of
from testbed.results.views.csv_rows import CSV_COLUMNS, row_values
from testbed.runtime import Setup, span_of, stored_profile, stored_settings
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_to_dict

DETECTION_COLUMNS = (*CSV_COLUMNS, "delay_spread_samples")
RECEIVER_COLUMNS = ("form", "numbers_a_sample", "energy_kept")
LINK_COLUMNS = (
    *("user", "method", "bursts", "first_s", "last_s", "snr_db"),
    *("offset_hz", "offset_ppm", "delay_spread_s", "clock_ppm"),
)


@dataclass(frozen=True)
class Analysis:
    """How to read and search a capture."""

    settings: Mapping[str, Any]  # the fields of a `Search` that were given, apart from its profile
    profile: Profile | None = None  # None is each capture's own
    reading: Reading = field(default_factory=Reading)
    offset_hz: float = 0.0
    start_s: float = 0.0
    duration_s: float | None = None

    def search_of(self, capture: Capture) -> Search:
        profile = self.profile or stored_profile(capture.info)
        return Search(profile, **{**stored_settings(capture.info, profile), **self.settings})

    def described(self) -> dict[str, Any]:
        """As JSON values."""
        rest = {name: getattr(self, name) for name in ("offset_hz", "start_s", "duration_s")}
        rest["auto_offset"] = self.settings.get("max_offset_hz") is None
        profile = self.profile and profile_to_dict(self.profile)
        given = {field: value for field, value in self.settings.items() if field != "loaded"}
        return (
            Search(load_profile("paper")).record() | given | vars(self.reading) | rest | {"profile": profile}
        )

    def own_code(self) -> Iterator[bytes]:
        """The source of the user's own functions, and of the files beside them, which they may import."""
        for function in self.settings.get("loaded", ()):
            yield function.source
            for file in sorted(Path(function.path).parent.glob("*.py")):
                with suppress(OSError):
                    yield file.read_bytes()

    def setup(self, capture: Capture, cores: int | None = None) -> Setup:
        return Setup(
            capture,
            self.search_of(capture),
            cores=cores,
            offset_hz=self.offset_hz,
            start_s=self.start_s,
            duration_s=self.duration_s,
        )

    def stretches(self, capture: Capture) -> list[tuple[int, int]]:
        """The start and stop of each gapless run of samples that is searched."""
        start, stop = span_of(capture, self.start_s, self.duration_s)
        cut = ((max(start, segment.start), min(stop, segment.stop)) for segment in capture.info.segments)
        return [(first, last) for first, last in cut if first < last]


def link_meter(capture: Capture, search: Search) -> LinkMeter:
    rate_hz = capture.require_rate()
    return LinkMeter(rate_hz, capture.info.center_hz, repeat_of(search, rate_hz))


def burst_samples(search: Search, sample_rate_hz: float) -> float:
    return max(search.profile.preamble(user, sample_rate_hz).duration for user in search.candidates)


def wholly_within(
    rows: Iterable[Detection], stretches: list[tuple[int, int]], length: float
) -> Iterator[Detection]:
    """The bursts that no gap or end cuts. Only those can fairly be scored."""
    for row in rows:
        before = bisect_right(stretches, (row.sample, math.inf)) - 1
        if before >= 0 and max(path.sample for path in row.paths) + length <= stretches[before][1]:
            yield row


def detection_row(found: Detection) -> list[object]:
    return [*row_values(found), round(delay_spread_samples(found), 3)]


def receiver_cells(receiver: ReceiverInfo) -> dict[str, Any]:
    numbers, energy = round(receiver.numbers_a_sample, 5), round(receiver.energy_kept, 3)
    return dict(zip(RECEIVER_COLUMNS, (receiver.form, numbers, energy), strict=True))


def link_rows(links: Iterable[Link]) -> list[dict[str, Any]]:
    ordered = sorted(links, key=lambda link: (len(link.user), link.user, link.method))
    rows = [{column: getattr(link, column) for column in LINK_COLUMNS} for link in ordered]
    return [
        {name: float(f"{v:.8g}") if isinstance(v, float) else v for name, v in row.items()} for row in rows
    ]
