"""Trials: the bursts of a simulated scene in a stream, through one receiver, scored one by one.

`testbed.compare` and every study are lists of `Case`s, which `run_cases` turns into `Outcomes`. A trial is
one repetition of the scene. A receiver is not told when its burst comes, and whatever else it reports within
that repetition is false.
"""

import math
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from captures import Block
from captures.support.cache import cache_key
from testbed import own_code
from testbed.experiments.outcomes import Outcomes, trial_columns
from testbed.experiments.tasks import Measure
from testbed.receivers.common.plan import ReceiverInfo, StreamFormat
from testbed.results.detections import Detection, Findings, Trace
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search
from testbed.signals import transmission
from testbed.simulation import Scene, simulate

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser

# The size of a task. A larger one wastes less on its set-up and its two unscored ends, and smaller ones share
# the cores more evenly. The scenes follow from how the trials are cut, so a change gives other numbers.
_MOST_TRIALS, _MOST_SAMPLES = 100, 500_000

_latest = threading.local()


@dataclass(frozen=True)
class Case:
    """One receiver, and what it hears. Receivers hear the same samples if the other fields are the same."""

    search: Search  # with one method
    scene: Scene
    sample_rate_hz: float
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
        cycles = [transmission(profile, user, self.sample_rate_hz) for user in self.scene.candidates]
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
    def trials_a_stream(self) -> int:
        """Intervals need independent trials. Where a scene keeps its paths, each trial is a new scene."""
        if self.scene.profile.signal.back_to_back:
            return 1
        return min(max(1, int(_MOST_SAMPLES / self.trial_samples)), _MOST_TRIALS)

    def heard(self, part: int, samples: float) -> tuple[Block, StreamFormat, list[Detection]]:
        """The stream of one part of the trials, its format and its truth."""
        scene = self.scene
        entropy = (scene.seed, part, self.series, round(100 * scene.snr_db) + 10**5)
        seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        scene = replace(scene, snr_db=scene.snr_db - self.loss_db, seed=seed)
        made = simulate(scene, samples / self.sample_rate_hz, self.sample_rate_hz)
        return Block(made.samples, 0), StreamFormat(self.sample_rate_hz), made.truth


@dataclass(frozen=True)
class Trials:
    """A task: `count` trials in one stream. Its two ends could cut a burst, so they are no trials."""

    case: Case
    part: int
    count: int

    def __call__(self) -> dict[str, list[float]]:
        case = self.case
        block, stream, truth = case.heard(
            self.part, (self.count + 1) * case.trial_samples + case.period_samples
        )
        findings, _ = timed_search(case.search, stream, block)
        scored = [
            trial_columns(
                found, sent if case.search.periods == 1 else _once_each(sent, found), case.burst_samples
            )
            for found, sent in zip(
                self._by_trial(findings.detections, truth), self._by_trial(truth, truth), strict=True
            )
        ]
        return {name: [value for trial in scored for value in trial[name]] for name in scored[0]} | {
            "statistic": self._peaks(findings.traces).round(3).tolist(),
            "processor_s": [sum(findings.processor_s.values()) * case.trial_samples / block.length],
        }

    def _trials_at(self, samples: np.ndarray) -> np.ndarray:
        """The trial that each of these times belongs to, or -1 for none."""
        case = self.case
        if case.record is None:  # it begins a little early, since a burst may arrive at its very start
            start, length = -min(case.burst_samples, case.period_samples - case.burst_samples) / 2, math.inf
        else:
            start, length = case.record.start, len(case.record)
        numbers, places = np.divmod(samples - start, case.trial_samples)
        return np.where((numbers >= 1) & (numbers <= self.count) & (places < length), numbers - 1, -1).astype(
            int
        )

    def _by_trial(self, rows: Sequence[Detection], truth: Sequence[Detection]) -> list[list[Detection]]:
        """A detection goes with the true burst that it finds, so that no border comes between them."""

        def true_sample(row: Detection) -> float:
            own = (sent.sample for sent in truth if sent.user == row.user)
            nearest = min(own, key=lambda sample: abs(sample - row.sample), default=math.inf)
            return nearest if abs(nearest - row.sample) <= self.case.burst_samples / 2 else row.sample

        trials: list[list[Detection]] = [[] for _ in range(self.count)]
        for row, trial in zip(rows, self._trials_at(np.array(list(map(true_sample, rows)))), strict=True):
            if trial >= 0:
                trials[trial].append(row)
        return trials

    def _peaks(self, traces: Iterable[Trace]) -> np.ndarray:
        peaks = np.zeros(self.count)
        for trace in traces:
            trials = self._trials_at(trace.start + (np.arange(len(trace.values)) + 0.5) * trace.step)
            np.maximum.at(peaks, trials[trials >= 0], trace.values[trials >= 0])
        return peaks


def _once_each(sent: Sequence[Detection], found: Sequence[Detection]) -> list[Detection]:
    """Of the repetitions that a receiver summed, each user's that is nearest to a detection of that user."""

    def distance(row: Detection) -> float:
        return min((abs(each.sample - row.sample) for each in found if each.user == row.user), default=0.0)

    return list({row.user: row for row in sorted(sent, key=distance, reverse=True)}.values())


@dataclass(frozen=True)
class Intake:
    """A task: what a receiver takes from its stream, and its warnings. It fails if the receiver refuses."""

    case: Case

    def __call__(self) -> dict[str, Any]:
        _, stream, _ = self.case.heard(0, 1)
        plan = analyser_for(self.case.search, stream).plan
        return {"receiver": asdict(plan.receivers[0]), "warnings": list(plan.warnings)}


def intakes(cases: Sequence[Case], measure: Measure) -> tuple[list[ReceiverInfo], list[str]]:
    """What the receiver of each case takes from its stream, and all their warnings."""
    results = measure(list(map(Intake, cases)))
    warnings = dict.fromkeys(warning for result in results for warning in result["warnings"])
    return [ReceiverInfo(**result["receiver"]) for result in results], list(warnings)


def run_cases(
    cases: Sequence[tuple[Case, int]], measure: Measure, most_a_task: int = _MOST_TRIALS
) -> list[Outcomes]:
    """Run each case so many times."""
    parts = []
    for case, count in cases:
        size = min(case.trials_a_stream, most_a_task)
        parts.append(
            [Trials(case, part, min(size, count - first)) for part, first in enumerate(range(0, count, size))]
        )
    results = iter(measure([task for own in parts for task in own]))
    return [Outcomes.joined([next(results) for _ in own]) for own in parts]


def timed_search(search: Search, stream: StreamFormat, block: Block) -> tuple[Findings, float]:
    """What the search finds on one core, and the processor's seconds for it, without the set-up."""
    analyser = analyser_for(search, stream)
    begun_s = time.thread_time()
    findings = search_blocks(analyser, [block])
    return findings, time.thread_time() - begun_s


def analyser_for(search: Search, stream: StreamFormat) -> "FrameAnalyser":
    """Each thread keeps its latest, since successive tasks mostly share one. A user's own sampler may answer
    otherwise in another search, so one that was built with that is never used again."""
    from testbed.runtime.analyser import FrameAnalyser

    key = (search, vars(stream))
    if getattr(_latest, "key", None) != key or search.has_own_sampler:
        analyser = FrameAnalyser(search, stream)
        if not search.exhaustive:  # its rehearsal alone can take minutes
            analyser.warm_up()  # so that loading the compiled loops is not timed
        _latest.analyser, _latest.key = analyser, key
    return _latest.analyser
