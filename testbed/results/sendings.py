"""When the testbed's own transmitters were sending what, and the bursts that follow from it, step by step."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from testbed.results.detections import Detection
from testbed.results.sent import Sent, fitted_schedule

SENT = "sent"  # stands where a method would, as the reference of a score
# The moment at which a real transmitter starts or stops is known only this well, in the receiver's samples.
_SETTLING_S = 0.3
_CONTEXT_ROWS = 32


class Sending(NamedTuple):
    start: float
    stop: float  # so far
    sent: tuple[Sent, ...]


class Sendings:
    """The stretches in which it is sure who was sending. A recording that is played names nobody."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.periods: list[Sending] = []
        self.users: frozenset[str] = frozenset()  # who has ever been sent
        self.known_until = math.inf  # what is sent after this index may still change
        self._settling = _SETTLING_S * sample_rate_hz
        self._latest: tuple[Sent, ...] = ()

    def recorded(self, sendings: Iterable[tuple[range, tuple[Sent, ...]]]) -> None:
        for span, sent in sendings:
            self._begin(span.start, span.stop, sent)

    def follow(self, sent: tuple[Sent, ...], position: int) -> None:
        """This is being sent now that the receiver has come as far as `position`."""
        if sent != self._latest:
            self._begin(position + self._settling, position + self._settling, sent)
        elif _names_all(sent):
            self.periods[-1] = self.periods[-1]._replace(stop=position - self._settling)
        self._latest, self.known_until = sent, position - self._settling

    def _begin(self, start: float, stop: float, sent: tuple[Sent, ...]) -> None:
        if _names_all(sent):
            self.periods.append(Sending(start, stop, sent))
            self.users |= {one.user for transmitter in sent for one in transmitter.users}

    def holds(self, sample: float) -> bool:
        return any(period.start <= sample < period.stop for period in reversed(self.periods))


class RunningSchedule:
    """`fitted_schedule` for one step after another. Its latest rows carry the rhythm over a silent step."""

    def __init__(self, sample_rate_hz: float, near_samples: float) -> None:
        self._rate_hz, self._near = sample_rate_hz, near_samples
        self._latest: list[Detection] = []

    def rows(
        self,
        heard: Sequence[Detection],
        step: tuple[float, float],
        stretches: Iterable[range],
        periods: Sequence[Sending],
    ) -> Iterator[Detection]:
        """The bursts that were sent in `step`. The `stretches` are the gapless ones that reach into it."""
        for stretch in stretches:
            for period in periods:
                start, stop = max(stretch.start, period.start), min(stretch.stop, period.stop, step[1])
                if max(start, step[0]) < stop:
                    yield from self._within(heard, start, stop, period.sent)

    def _within(
        self, heard: Sequence[Detection], start: float, stop: float, sent: tuple[Sent, ...]
    ) -> list[Detection]:
        earlier = [replace(row, snr_db=-math.inf) for row in self._latest if row.sample >= start]
        first = max(start, earlier[0].sample - self._near) if earlier else start
        fitted = fitted_schedule(
            [*earlier, *heard], sent, (math.floor(first), math.ceil(stop)), self._rate_hz
        )
        given = {row.user: row.sample + self._near for row in earlier}
        newest = earlier[-1].sample - self._near if earlier else first
        rows = [row for row in fitted if row.sample >= max(newest, given.get(row.user, first))]
        self._latest = [*earlier, *rows][-_CONTEXT_ROWS:]
        return rows


def _names_all(sent: tuple[Sent, ...]) -> bool:
    return bool(sent) and all(transmitter.users for transmitter in sent)
