"""What the testbed's own transmitters send, and the stand-in for the truth that follows from it.

On real air, who was sent and how often is known, and only the timing and the carrier have to be fitted:

    rows = fitted_schedule(detections, session.sent, (start, stop), sample_rate_hz)
    score(detections_of_one_method, rows, burst_samples)
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from testbed.results.detections import Detection, Path

_FIRST_PERIODS = 100  # over which no clock error adds up to half a period
_CLOCK_ERROR = 2e-4  # four times what two Plutos may differ by
_SAME_BURST = 0.05  # of a period: wider than a channel's echoes, and it parts two senders of one user


@dataclass(frozen=True)
class SentUser:
    """One user of a transmitter, with a burst every `repeat_s`."""

    user: str
    repeat_s: float
    delay_s: float = 0.0
    offset_hz: float = 0.0
    power_db: float = 0.0


@dataclass(frozen=True)
class Sent:
    """What one transmitter sends: users, or else a recording, whose bursts nobody has counted."""

    device: str
    gain_db: float | None  # as read back
    users: tuple[SentUser, ...] = ()
    recording: str | None = None  # the name of the file that it plays

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "users": [asdict(user) for user in self.users]}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """Raises KeyError, TypeError or ValueError for fields that make no sense."""
        numbers = ("repeat_s", "delay_s", "offset_hz", "power_db")
        users = [
            SentUser(str(one["user"]), *(float(one[name]) for name in numbers)) for one in fields["users"]
        ]
        if not all(one.repeat_s >= 1e-7 and math.isfinite(one.repeat_s + one.delay_s) for one in users):
            raise ValueError("a user has no rhythm")
        gain_db = None if fields["gain_db"] is None else float(fields["gain_db"])
        return cls(str(fields["device"]), gain_db, tuple(users), fields.get("recording"))

    def __str__(self) -> str:
        what = ", ".join(f"user {one.user} every {one.repeat_s * 1e3:.6g} ms" for one in self.users)
        gain = "" if self.gain_db is None else f", at a gain of {self.gain_db:g} dB"
        return f"{what or f'the recording {self.recording}'}{gain}, from {self.device}"


@dataclass(frozen=True)
class SentChange:
    """Transmitters were switched or set anew, about when the receiver delivered `sample`."""

    sample: int
    before: tuple[Sent, ...]
    after: tuple[Sent, ...]

    def to_dict(self) -> dict[str, Any]:
        before, after = ([one.to_dict() for one in sent] for sent in (self.before, self.after))
        return {"sample": self.sample, "before": before, "after": after}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        before, after = (tuple(map(Sent.from_dict, fields[side])) for side in ("before", "after"))
        return cls(int(fields["sample"]), before, after)


def fitted_schedule(
    detections: Sequence[Detection], sent: Sequence[Sent], stretch: tuple[int, int], rate_hz: float
) -> list[Detection]:
    """A row for each burst that was sent in a gapless `stretch`, in time order, with the method "truth".

    Each transmitter has a clock of its own. Its arrival times lie on a straight line through the
    `detections`, and its carrier is their median. If none of its users was detected, only the number of
    its rows means anything. A gap of unknown length breaks the rhythm, so each stretch is fitted alone.
    """
    heard = [found for found in detections if stretch[0] <= found.sample < stretch[1]]
    rows: list[Detection] = []
    for transmitter in sent:
        for repeat_s in dict.fromkeys(one.repeat_s for one in transmitter.users):
            users = [one for one in transmitter.users if one.repeat_s == repeat_s]
            own = list(_in_step(heard, users, stretch, rate_hz))
            heard = _unexplained(heard, own, repeat_s * rate_hz)
            rows += own
    return sorted(rows, key=lambda row: row.sample)


def _in_step(
    detections: Sequence[Detection], users: Sequence[SentUser], stretch: tuple[int, int], rate_hz: float
) -> Iterator[Detection]:
    """The rows of users that share a clock and a period."""
    by_user, period = {one.user: one for one in users}, users[0].repeat_s * rate_hz
    heard = sorted((found for found in detections if found.user in by_user), key=lambda found: -found.snr_db)
    zero, carrier_hz = stretch[0] + period / 2, 0.0
    if heard:
        times = np.array([found.sample - by_user[found.user].delay_s * rate_hz for found in heard])
        zero, period = rhythm(times, period)
        carrier_hz = float(np.median([found.doppler_hz - by_user[found.user].offset_hz for found in heard]))
    for one in users:
        first = stretch[0] + (zero + one.delay_s * rate_hz - stretch[0]) % period
        for sample in np.arange(first, stretch[1], period).tolist():
            path = Path(sample, carrier_hz + one.offset_hz, math.nan, math.nan)
            yield Detection(one.user, sample, sample / rate_hz, path.doppler_hz, math.nan, "truth", (path,))


def _unexplained(detections: list[Detection], rows: list[Detection], period: float) -> list[Detection]:
    """Those that are off the rhythm of the `rows`, and so may be another transmitter's of the same user."""
    times: dict[str, list[float]] = {}
    for row in rows:
        times.setdefault(row.user, []).append(row.sample)

    def is_explained(found: Detection) -> bool:
        own = times.get(found.user, [])
        after = bisect_left(own, found.sample)
        return any(
            abs(time - found.sample) < _SAME_BURST * period for time in own[max(after - 1, 0) : after + 1]
        )

    return [found for found in detections if not is_explained(found)]


def rhythm(times: np.ndarray, period: float) -> tuple[float, float]:
    """One burst's time and the true period. `times[0]` is the surest, and others may be false alarms."""
    from scipy.stats import siegelslopes

    zero = float(times[0])
    for reach in (_FIRST_PERIODS, math.inf):
        numbers = np.rint((times - zero) / period)
        on_beat = (
            np.abs(times - zero - period * numbers) < (_SAME_BURST + _CLOCK_ERROR * np.abs(numbers)) * period
        )
        near = np.flatnonzero((np.abs(numbers) <= reach) & on_beat)[:1000]
        if len(set(numbers[near].tolist())) < 3:
            continue
        slope, intercept = siegelslopes(times[near], numbers[near])
        misses = np.abs(times - intercept - slope * numbers)
        steady = misses <= max(6 * float(np.median(misses[near])), 1.0)
        if abs(slope / period - 1) < 1e-3 and len(set(numbers[steady].tolist())) > 1:
            period, zero = np.polyfit(numbers[steady], times[steady], 1).tolist()
    return zero, period
