"""Detections in time order, in bounded memory."""

import math
from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from operator import itemgetter

from testbed.results.archive import RowArchive
from testbed.results.detections import Detection, Path

# Sample, user, method, Doppler in Hz, SNR in dB, match, and the time and the paths packed as doubles. Plain
# tuples of plain values are small, and the garbage collector, which stops the radio's thread too, skips them.
Row = tuple[float, str, str, float, float, float | None, bytes]
SAMPLE, USER = itemgetter(0), itemgetter(1)


def to_row(found: Detection) -> Row:
    numbers = [value for path in found.paths for value in _numbers(path)]
    packed = array("d", [found.time_s, len(found.paths), *numbers])
    sample, doppler_hz, snr_db = map(float, (found.sample, found.doppler_hz, found.snr_db))
    return sample, found.user, found.method, doppler_hz, snr_db, found.match, packed.tobytes()


def to_detection(row: Row) -> Detection:
    sample, user, method, doppler_hz, snr_db, match, packed = row
    time_s, count, *values = array("d", packed)
    width = len(values) // int(count or 1) or 1
    paths = tuple(_path(values[k : k + width]) for k in range(0, len(values), width))
    return Detection(user, sample, time_s, doppler_hz, snr_db, method, paths, match)


def path_count(row: Row) -> int:
    return int(array("d", row[6][8:16])[0])


def _numbers(path: Path) -> list[float]:
    numbers = [path.sample, path.doppler_hz, path.power_db, path.phase_rad]
    if path.gains or path.angle_deg is not None:
        numbers += [math.nan if path.angle_deg is None else path.angle_deg]
        numbers += [part for gain in path.gains or () for part in (gain.real, gain.imag)]
    return numbers


def _path(numbers: list[float]) -> Path:
    angle_deg = numbers[4] if len(numbers) > 4 and not math.isnan(numbers[4]) else None
    gains = tuple(map(complex, numbers[5::2], numbers[6::2]))
    return Path(numbers[0], numbers[1], numbers[2], numbers[3], gains or None, angle_deg)


def last_arrival(row: Row) -> float:
    return max(path.sample for path in to_detection(row).paths)


class DetectionLog:
    """Holds at most `capacity` rows, and forgets the earliest first. Rows of one time keep their order.

    With an `archive`, what it forgets goes there.
    """

    def __init__(self, capacity: int, archive: RowArchive | None = None) -> None:
        self.capacity, self.archive = capacity, archive
        self.rows: list[Row] = []
        self.forgotten = 0

    def add(self, detection: Detection) -> None:
        insort(self.rows, to_row(detection), key=SAMPLE)
        if len(self.rows) > self.capacity:
            excess = 1 + self.capacity // 20
            if self.archive:
                self.archive.add(self.rows[:excess])
            del self.rows[:excess]
            self.forgotten += excess

    def copy(self) -> "DetectionLog":
        twin = DetectionLog(self.capacity)
        twin.rows, twin.forgotten = self.rows.copy(), self.forgotten
        return twin

    def between(self, start: float, stop: float, most: int | None = None) -> list[Row]:
        """The rows in [start, stop). Of more than `most`, short runs spread evenly over the span."""
        first, last = self._bounds(start, stop)
        if most is None or last - first <= most:
            return self.rows[first:last]
        run = min(8, most)
        firsts = range(first, last, (last - first) * run // most + 1)
        return [row for index in firsts for row in self.rows[index : min(last, index + run)]]

    def latest(self, stop: float, count: int) -> list[Row]:
        """The last `count` rows before the sample `stop`."""
        last = bisect_left(self.rows, stop, key=SAMPLE)
        return self.rows[max(0, last - count) : last]

    def neighbour(self, sample: float, forward: bool, user: str | None = None) -> Row | None:
        """The first row after `sample`, or the last one before it; of `user`, if one is given."""
        if forward:
            indices = range(bisect_right(self.rows, sample, key=SAMPLE), len(self.rows))
        else:
            indices = range(bisect_left(self.rows, sample, key=SAMPLE) - 1, -1, -1)
        return next((self.rows[index] for index in indices if user in (None, self.rows[index][1])), None)

    def _bounds(self, start: float, stop: float) -> tuple[int, int]:
        return bisect_left(self.rows, start, key=SAMPLE), bisect_left(self.rows, stop, key=SAMPLE)


def bursts(rows: Iterable[Row], within_samples: float) -> Iterator[list[Row]]:
    """Rows in time order, in groups that lie within `within_samples` of their first."""
    group: list[Row] = []
    for row in rows:
        if group and row[0] - group[0][0] > within_samples:
            yield group
            group = []
        group.append(row)
    if group:
        yield group
