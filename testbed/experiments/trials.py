"""Trials: the bursts of a simulated scene in a stream, through receivers, scored one by one.

`testbed.compare` and every study are lists of `Case`s, which `run_cases` turns into `Outcomes`. A trial is
one repetition of the scene. A receiver is not told when its burst comes, and whatever else it reports within
that repetition is false.
"""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from captures import Block
from captures.sampler import IDENTITY
from captures.support.cache import cache_key
from devices import RadioSettings
from testbed import own_code
from testbed.experiments.outcomes import Columns, Outcomes, joined, trial_columns
from testbed.experiments.tasks import Measure
from testbed.receivers.common.plan import ReceiverInfo, StreamFormat
from testbed.results.detections import Detection, Trace
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search
from testbed.signals import transmission
from testbed.simulation import Scene, simulate

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser

# The size of a task. A larger one wastes less on its set-up, and smaller ones share the cores more evenly.
# The scenes follow from how the trials are cut, so a change gives other numbers.
_MOST_TRIALS, _MOST_SAMPLES = 100, 500_000
# In preambles. From the middle of a silence this long, no receiver's horizon reaches a burst.
_AMPLE_SILENCE = 8

_latest = threading.local()


@dataclass(frozen=True)
class Case:
    """Receivers, and what they hear. Two cases have the same samples if they differ in `search` alone."""

    search: Search
    scene: Scene
    radio: RadioSettings
    antenna_spacing: float | None = None
    series: int = 0  # cases that differ in this have independent draws, as do those that differ in SNR
    loss_db: float = 0.0  # the very same paths and noise, with the signal this much weaker
    record: range | None = None  # only these samples count, from the start of each repetition
    # It makes the repr, and so a journal's key, change with the user's own code.
    code: str = field(init=False, default="")

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", cache_key(own_code.sources(self.search.loaded)))

    @cached_property
    def _lengths(self) -> tuple[float, float]:
        profile = self.scene.profile
        cycles = [transmission(profile, user, self.radio.sample_rate_hz) for user in self.scene.candidates]
        periods = [len(cycle.samples) / len(cycle.time_zeros) for cycle in cycles]
        return max(periods), max(cycle.burst_samples for cycle in cycles)

    @property
    def period_samples(self) -> float:
        return self._lengths[0]

    @property
    def burst_samples(self) -> float:
        return self._lengths[1]

    @property
    def trial_samples(self) -> float:
        """A receiver that sums periods answers once for all of them."""
        return self.period_samples * self.search.periods

    @property
    def trial_s(self) -> float:
        return self.trial_samples / self.radio.sample_rate_hz

    @property
    def keeps_paths(self) -> bool:
        """Whether one repetition has the paths of the one before."""
        return self.scene.channel is not None or self.scene.profile.signal.back_to_back

    def heard(
        self, number: int, first_trial: int, samples: float
    ) -> tuple[Block, StreamFormat, list[Detection]]:
        """The stream with this number, its format and its truth. A background runs on from trial to trial."""
        scene, rate_hz = self.scene, self.radio.sample_rate_hz
        entropy = (scene.seed, number, self.series, round(100 * scene.snr_db) + 10**5)
        seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        background = scene.background and replace(
            scene.background, start=round(first_trial * self.trial_samples)
        )
        scene = replace(scene, snr_db=scene.snr_db - self.loss_db, seed=seed, background=background)
        made = simulate(scene, samples / rate_hz, self.radio, self.antenna_spacing)
        sampler = made.radio_filter.sampler(made.radio_compression) if made.radio_filter else IDENTITY
        stream = StreamFormat(rate_hz, sampler=sampler, antennas=made.antennas)
        return Block(made.samples, 0, sampler=sampler), stream, made.truth


@dataclass(frozen=True)
class Trials:
    """A task: `count` trials, which follow one another in one stream.

    It gives the arrays of `Outcomes` for each receiver. Intervals need independent trials, so where a scene
    keeps its paths, each trial is a scene of its own.
    """

    case: Case
    part: int  # how many tasks of this case come before it
    first: int  # and how many trials
    count: int

    def __call__(self) -> list[Columns]:
        if self.case.keeps_paths:
            streams = [self._stream(trial, trial, 1) for trial in range(self.first, self.first + self.count)]
        else:
            streams = [self._stream(self.part, self.first, self.count)]
        return [joined(own) for own in zip(*streams, strict=True)]

    def _stream(self, number: int, first: int, count: int) -> list[Columns]:
        """Its two ends could cut a burst, so its first and last repetitions are no trials."""
        case = self.case
        block, stream, truth = case.heard(
            number, first, (count + 1) * case.trial_samples + case.period_samples
        )
        borders = _Borders.of(case, truth, count)
        if borders.silent:  # then the receivers can be spared those two
            block = block.between(round(borders.start), round(borders.start + count * case.trial_samples))
        sent, results = borders.sort(truth, truth), []
        for analyser in analysers_for(case.search, stream):
            findings = search_blocks(analyser, [block])
            scored = [
                trial_columns(
                    found, own if case.search.periods == 1 else _once_each(own, found), case.burst_samples
                )
                for found, own in zip(borders.sort(findings.detections, truth), sent, strict=True)
            ]
            peaks = borders.peaks(findings.traces).round(3).tolist()
            spent_s = sum(findings.processor_s.values()) * case.trial_samples / block.length
            results.append(joined(scored) | {"statistic": peaks, "processor_s": [spent_s]})
        return results


@dataclass(frozen=True)
class _Borders:
    """Where the trials of one stream begin and end."""

    case: Case
    count: int
    start: float  # of the first
    length: float = math.inf  # of the part of each that counts
    silent: bool = False  # the stream may be cut at a border

    @classmethod
    def of(cls, case: Case, truth: Sequence[Detection], count: int) -> Self:
        """Without a record, they lie in the middle of the longest time in which no burst arrives."""
        if case.record is not None:
            return cls(case, count, case.trial_samples + case.record.start, len(case.record))
        period = case.period_samples
        arrivals = np.sort([path.sample % period for row in truth for path in row.paths] or [0.0])
        pauses = np.diff(arrivals, append=arrivals[0] + period)
        middle = float(arrivals[pauses.argmax()] + pauses.max() / 2) % period
        silent = bool(pauses.max() >= _AMPLE_SILENCE * case.burst_samples) and not case.search.sums_periods
        return cls(case, count, case.trial_samples - period + middle, silent=silent)

    def sort(self, rows: Sequence[Detection], truth: Sequence[Detection]) -> list[list[Detection]]:
        """The rows of each trial. One goes with the true burst that it finds, so no border parts the two."""

        def true_sample(row: Detection) -> float:
            own = (sent.sample for sent in truth if sent.user == row.user)
            nearest = min(own, key=lambda sample: abs(sample - row.sample), default=math.inf)
            return nearest if abs(nearest - row.sample) <= self.case.burst_samples / 2 else row.sample

        trials: list[list[Detection]] = [[] for _ in range(self.count)]
        for row, trial in zip(rows, self._trials_at(np.array(list(map(true_sample, rows)))), strict=True):
            if trial >= 0:
                trials[trial].append(row)
        return trials

    def peaks(self, traces: Iterable[Trace]) -> np.ndarray:
        """The receiver's greatest statistic in each trial."""
        peaks = np.zeros(self.count)
        for trace in traces:
            trials = self._trials_at(trace.start + (np.arange(len(trace.values)) + 0.5) * trace.step)
            np.maximum.at(peaks, trials[trials >= 0], trace.values[trials >= 0])
        return peaks

    def _trials_at(self, samples: np.ndarray) -> np.ndarray:
        """The trial that each of these times belongs to, or -1 for none."""
        trials, places = np.divmod(samples - self.start, self.case.trial_samples)
        return np.where((trials >= 0) & (trials < self.count) & (places < self.length), trials, -1).astype(
            int
        )


def _once_each(sent: Sequence[Detection], found: Sequence[Detection]) -> list[Detection]:
    """Of the repetitions that a receiver summed, each user's that is nearest to a detection of that user."""

    def distance(row: Detection) -> float:
        return min((abs(each.sample - row.sample) for each in found if each.user == row.user), default=0.0)

    return list({row.user: row for row in sorted(sent, key=distance, reverse=True)}.values())


@dataclass(frozen=True)
class Intake:
    """A task: what each receiver takes from its stream, and its warnings. It fails if one refuses."""

    case: Case

    def __call__(self) -> list[dict[str, Any]]:
        _, stream, _ = self.case.heard(0, 0, 1)
        plans = (analyser.plan for analyser in analysers_for(self.case.search, stream))
        return [{"receiver": asdict(plan.receivers[0]), "warnings": list(plan.warnings)} for plan in plans]


def intakes(cases: Sequence[Case], measure: Measure) -> tuple[list[ReceiverInfo], list[str]]:
    """What each receiver of each case takes from its stream, and all their warnings."""
    results = [result for own in measure(list(map(Intake, cases))) for result in own]
    warnings = dict.fromkeys(warning for result in results for warning in result["warnings"])
    return [ReceiverInfo(**result["receiver"]) for result in results], list(warnings)


def run_cases(
    cases: Sequence[tuple[Case, int]], measure: Measure, most_a_task: int = _MOST_TRIALS
) -> list[list[Outcomes]]:
    """Run each case so many times. The result is [case][receiver]."""
    parts = []
    for case, count in cases:
        size = min(max(1, int(_MOST_SAMPLES / case.trial_samples)), most_a_task)
        firsts = enumerate(range(0, count, size))
        parts.append([Trials(case, part, first, min(size, count - first)) for part, first in firsts])
    results = iter(measure([task for own in parts for task in own]))
    by_task = ([next(results) for _ in own] for own in parts)
    return [[Outcomes.of(joined(own)) for own in zip(*tasks, strict=True)] for tasks in by_task]


def analysers_for(search: Search, stream: StreamFormat) -> list["FrameAnalyser"]:
    """One for each receiver, so that none's results or time depend on which others there are.

    Each thread keeps its latest, since successive tasks mostly share them. A user's own sampler may answer
    otherwise in another search, so those that were built with one serve that very search alone.
    """
    from testbed.runtime.analyser import FrameAnalyser

    key = (search, vars(stream))
    if getattr(_latest, "key", None) != key or (search.has_own_sampler and search.drawn is not _latest.drawn):
        analysers = [FrameAnalyser(search.for_method(text), stream) for text in search.methods]
        for analyser in () if search.exhaustive else analysers:  # that rehearsal alone can take minutes
            analyser.warm_up()  # so that loading the compiled loops is not timed
        _latest.analysers, _latest.key, _latest.drawn = analysers, key, search.drawn
    return _latest.analysers
