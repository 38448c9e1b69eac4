"""Detections on stdout: as JSON lines, as CSV, or as a short table and a summary for people."""

import csv
import json
import sys
from collections.abc import Sequence

from testbed.cli.text import count, note, table
from testbed.results.detections import Detection
from testbed.results.links import Link, LinkMeter, repeat_of
from testbed.results.views.csv_rows import csv_columns, csv_row
from testbed.runtime import SourceInfo
from testbed.search import Search
from testbed.wording import as_flags

_LISTED, _LISTED_OF_MANY = 32, 8


class Printer:
    """Prints nothing. The others print detections as they come, or at the end."""

    streams = False

    def begin(self, source: SourceInfo, search: Search | None) -> None:
        """The session has begun to stream."""

    def add(self, detections: Sequence[Detection]) -> None:
        """These have just been found."""

    def so_far(self) -> str:
        """Lines to show above the progress."""
        return ""

    def end(self) -> None:
        """Nothing more will be found."""

    def remark(self, text: str) -> None:
        """A line of the summary. It stays out of what a program reads."""
        note(text)


class JsonPrinter(Printer):
    streams = True

    def add(self, detections: Sequence[Detection]) -> None:
        sys.stdout.write("".join(json.dumps(detection.to_dict()) + "\n" for detection in detections))
        sys.stdout.flush()


class CsvPrinter(Printer):
    streams = True

    def __init__(self) -> None:
        self._writer = csv.writer(sys.stdout, lineterminator="\n")

    def begin(self, source: SourceInfo, search: Search | None) -> None:
        self._writer.writerow(csv_columns(source.antennas))
        sys.stdout.flush()

    def add(self, detections: Sequence[Detection]) -> None:
        self._writer.writerows(map(csv_row, detections))
        sys.stdout.flush()


class TablePrinter(Printer):
    def __init__(self) -> None:
        self._first: list[Detection] = []
        self._total = 0
        self._meter: LinkMeter | None = None

    def begin(self, source: SourceInfo, search: Search | None) -> None:
        rate_hz = source.sample_rate_hz
        repeat_s = repeat_of(search, rate_hz) if search else None
        self._meter = LinkMeter(rate_hz, source.settings.center_hz, repeat_s)

    def add(self, detections: Sequence[Detection]) -> None:
        assert self._meter, "begin comes first"
        self._first += detections[: _LISTED - len(self._first)]
        self._total += len(detections)
        for detection in detections:
            self._meter.add(detection)

    def remark(self, text: str) -> None:
        print(as_flags(text), file=sys.stdout if self._total else sys.stderr)

    def so_far(self) -> str:
        return _summary(self._meter.links()) + "\n\n" if self._meter and self._total else ""

    def end(self) -> None:
        if not self._total:
            return
        listed = self._first if self._total <= _LISTED else self._first[:_LISTED_OF_MANY]
        print(_listing(listed))
        if more := self._total - len(listed):
            print(f"... and {count(more, 'more detection')}. --json or --csv lists them all.")
        print("\n" + self.so_far().rstrip())


def _listing(detections: Sequence[Detection]) -> str:
    heading = ("user", "method", "time s", "sample", "Doppler Hz", "SNR dB", "paths")
    rows = [
        (
            d.user,
            d.method,
            f"{d.time_s:.6f}",
            f"{d.sample:.2f}",
            f"{d.doppler_hz:+.0f}",
            f"{d.snr_db:.1f}",
            len(d.paths),
        )
        for d in detections
    ]
    return _table(heading, rows, [d.paths[0].angle_deg for d in detections])


def _summary(links: Sequence[Link]) -> str:
    links = sorted(links, key=lambda link: (len(link.user), link.user, link.method))
    heading = ("user", "method", "bursts", "SNR dB", "offset Hz", "offset ppm", "delay spread us")
    rows = [
        (
            link.user,
            link.method,
            link.bursts,
            f"{link.snr_db:.1f}",
            f"{link.offset_hz:+.0f}",
            "-" if link.offset_ppm is None else f"{link.offset_ppm:+.2f}",
            f"{link.delay_spread_s * 1e6:.2f}",
        )
        for link in links
    ]
    return _table(heading, rows, [link.angle_deg for link in links])


def _table(heading: Sequence[str], rows: Sequence[Sequence[object]], angles: Sequence[float | None]) -> str:
    """With a last column for the angles, if there are any."""
    if all(angle is None for angle in angles):
        return table([heading, *rows], left=2)
    cells = ("angle deg", *("-" if angle is None else f"{angle:+z.1f}" for angle in angles))
    return table([(*row, cell) for row, cell in zip((heading, *rows), cells, strict=True)], left=2)
