"""Handing a frame to a user's function in stretches, and taking the paths that it answers as they are."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from captures.support.errors import InputError
from testbed import own_code
from testbed.kernels.records import Paths, paths_at
from testbed.receivers.common.arrivals import Baseband, Outcome
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.stretch import Stretch, Stretches
from testbed.settings import SETTINGS, plain_number

_MOST_PATHS = 500  # in one stretch. They are all fitted together, at a cost of their number cubed


class OwnReceiver:
    """A stretch answers for the middle half of its delays, and its neighbours for the rest.

    That middle is two preambles long, and at most half a period. So a function that gives only each user's
    highest peak still finds every burst, and never has a side lobe there without the peak that it belongs to.
    """

    def __init__(self, space: SearchSpace) -> None:
        assert space.search.own_receiver is not None
        self._space, self._detect, self._stretches = space, space.search.own_receiver, Stretches(space)
        self._core = max(2, math.floor(min(2 * space.length, (space.period or math.inf) / 2)))
        # It decides nothing. Plots show what `joint` would have needed beside the LLR of each path.
        self._threshold = space.burst_threshold(*space.off_grid_axes(space.rate_hz))

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        outcome, residual = Outcome.empty(frame, self._threshold), Residual(self._space, frame)
        for core, span in self._spans(frame):
            for carrier in carriers:
                stretch, first = self._stretches.cut(frame, span, carrier)
                paths = self._paths(stretch)
                paths["position"] += first
                paths["frequency"] += carrier
                if len(paths):
                    self._add(outcome, paths, core, frame, residual)
        outcome.residual = residual.samples
        return outcome

    def _spans(self, frame: Baseband) -> Iterator[tuple[range, range]]:
        """The positions that each stretch answers for, and its samples, which reach past no gap or end."""
        space, lead = self._space, self._space.lead
        low, high = frame.valid.start - lead, frame.valid.stop + lead
        size = len(frame.core) if space.search.periods > 1 else self._core  # all periods are to be summed
        width = size + self._core + space.length - 1
        for start in range(frame.core.start - lead, frame.core.stop - lead, size):
            first = max(low, min(start - self._core // 2, high - width))
            if min(high - first, width) >= space.length:
                stop = min(start + size, frame.core.stop - lead)
                yield range(start, stop), range(first, min(first + width, high))

    def _paths(self, stretch: Stretch) -> Paths:
        several = self._space.stream.antennas > 1
        hint = "Its measurements have a row for each antenna; `row` takes one of a file." if several else ""
        with own_code.running("receiver", self._detect, hint):
            answer = self._detect(stretch)
            answers = list(islice(() if answer is None else answer, _MOST_PATHS + 1))
        if len(answers) > _MOST_PATHS:
            raise self._wrong(f"gave over {_MOST_PATHS} paths for one stretch. Raise its threshold.")
        rows = [self._checked(path, stretch) for path in answers]
        return paths_at(*np.reshape(rows, (-1, 3)).T)

    def _checked(self, path: Any, stretch: Stretch) -> tuple[int, float, float]:
        space = self._space
        try:
            user, index, hertz = path
            (name,) = SETTINGS["users"].check([user])
        except (TypeError, ValueError):
            raise self._wrong(f"must yield (user, index, frequency in Hz), not {path!r:.80}.") from None
        if name not in space.users:
            raise self._wrong(f"named the user {name!r}, who is not among the stretch's preambles.")
        place, frequency = plain_number(index), plain_number(hertz)
        count = stretch.measurements.shape[-1] * space.sampler.compression
        if place is None or not -space.length <= place <= count + space.length:
            raise self._wrong(f"gave the index {index!r:.40} in a stretch of {count:.0f} samples.")
        if frequency is None or abs(frequency) > space.rate_hz / 2:
            raise self._wrong(f"gave the frequency {hertz!r:.40}, not one within +-{space.rate_hz / 2:g} Hz.")
        return space.users.index(name), place - space.lead, frequency / space.rate_hz

    def _wrong(self, what: str) -> InputError:
        return InputError(f"The receiver {own_code.name_of(self._detect)} {what}")

    def _add(self, outcome: Outcome, paths: Paths, core: range, frame: Baseband, residual: Residual) -> None:
        """Fit the gains of one stretch's paths, and keep the bursts that are this stretch's to report."""
        space = self._space
        Residual(space, frame).fit_gains(paths)
        ours = [group for group in space.by_burst(paths) if self._is_ours(group[0], core, outcome)]
        for group in ours:
            residual.add(group, -1)
        outcome.bursts += [residual.burst(group, outcome) for group in ours]

    def _is_ours(self, path: np.void, core: range, outcome: Outcome) -> bool:
        """Two stretches may differ a little on a burst at their border, and two carriers may both show it."""
        space, (user, position, frequency, *_) = self._space, path.tolist()
        again = (
            old.user == user
            and abs(old.position - position) <= space.slack
            and abs(old.arrivals[0].frequency - frequency) <= space.one_carrier
            for old in outcome.bursts
        )
        return core.start - space.slack <= position < core.stop and not any(again)
