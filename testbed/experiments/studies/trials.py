"""Trials: the paper's scenes in a stream, through one receiver, scored one by one.

A trial is a record, the 0.512 ms of arrival times around a scene. As in the paper, what a receiver reports
outside the record does not count, and its false-alarm probability is that of a record of noise.
"""

import math
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from captures import Block, Samples
from testbed.experiments.figures import Curve
from testbed.experiments.intervals import Estimate, median, proportion, root_mean_square
from testbed.experiments.studies.design import Measure
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection, Findings, Trace
from testbed.results.views.palette import method_title
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_from_dict, profile_to_dict
from testbed.simulation import Scene, score, simulate

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser

RATE_HZ, SAMPLES_A_CHIP, PREAMBLE_SAMPLES = 2e6, 2, 510  # of the profile `paper`
_PERIOD_SAMPLES = 3000  # six preambles: each scene is alone within every horizon
_RECORD = range(-240, 784)  # from the start of a period, with the scene's arrivals in the middle

_latest = threading.local()


def false_alarm_rate(probability: float) -> float:
    """The rate in a second at which a record of noise has this probability of a false alarm."""
    return float(round(-math.log1p(-probability) * RATE_HZ / len(_RECORD)))


@dataclass(frozen=True)
class StudiedReceiver:
    """The fields of a `Search` for one method. By default it is set as in the paper."""

    method: str
    channels: int | None = None
    sampler: str = "kl"
    solver: str | None = None
    active: int | None = None
    rule: str = "paper"
    false_alarm_rate: float = false_alarm_rate(0.1)
    compression: float | None = None  # for the stream form of csa; `channels` gives the paper's

    def search(self, profile: Profile) -> Search:
        settings = dict(vars(self))
        return Search(profile, (settings.pop("method"),), **settings)

    def as_shipped(self) -> "StudiedReceiver":
        """With the product's default rule and threshold."""
        return replace(self, rule=Search.rule, false_alarm_rate=Search.false_alarm_rate)

    def curve(self, x: Sequence[float], y: Sequence[Estimate]) -> Curve:
        label = method_title(self.method) + (f", P = {self.channels}" if self.channels else "")
        return Curve(label, x, y, self.method, {60: 1, 100: 2}.get(self.channels or 0, 0))


@dataclass(frozen=True)
class Case:
    """A receiver and what it hears: the scene of the "paper", "one path" that does not fade, or "noise"."""

    receiver: StudiedReceiver
    snr_db: float = 0.0
    scene: str = "paper"
    loss_db: float = 0.0  # the very same paths and noise, with the signal this much weaker


@dataclass(frozen=True)
class Trials:
    """A task. Its scenes depend on the seed, the SNR and `part` alone, so all receivers hear the same."""

    case: Case
    seed: int
    part: int
    count: int

    def __call__(self) -> dict[str, Any]:
        profile = self._profile()
        heard = simulate(self._scene(profile), (self.count + 1) * _PERIOD_SAMPLES / RATE_HZ)
        findings, cpu_s = timed_search(self.case.receiver.search(profile), heard.samples)
        records = zip(self._by_record(findings.detections), self._by_record(heard.truth), strict=True)
        scores = [score(found, truth, PREAMBLE_SAMPLES) for found, truth in records]
        return {
            "exact": [each.exact for each in scores],
            "paths": [len(each.delay_errors_samples) for each in scores],
            "delay_squares": [float(np.sum(each.delay_errors_samples**2)) for each in scores],
            "delay_errors": [
                round(error, 4) for each in scores for error in each.delay_errors_samples.tolist()
            ],
            "doppler_squares": [float(np.sum(each.doppler_errors_hz**2)) for each in scores],
            "statistic": self._peaks(findings.traces).round(3).tolist(),
            "cpu_s": [cpu_s / (self.count + 1)],
        }

    def _profile(self) -> Profile:
        """Receivers know the number of paths. One that reported two for one would be scored on the better."""
        fields = profile_to_dict(load_profile("paper"))
        fields["signal"]["repeat_s"] = _PERIOD_SAMPLES / RATE_HZ
        if self.case.scene == "one path":
            fields["search"]["paths_per_user"] = 1
        return profile_from_dict(fields)

    def _scene(self, profile: Profile) -> Scene:
        kinds: dict[str, dict[str, Any]] = {
            "paper": {},
            "one path": {"active": 1, "fading": False},
            "noise": {"active": 0},
        }
        entropy = (
            self.seed,
            self.part,
            list(kinds).index(self.case.scene),
            round(100 * self.case.snr_db) + 10**5,
        )
        seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        return Scene(profile, self.case.snr_db - self.case.loss_db, seed=seed, **kinds[self.case.scene])

    def _record_of(self, sample: float) -> int | None:
        """The first period is no trial, since the stream begins within its record."""
        period, place = divmod(sample - _RECORD.start, _PERIOD_SAMPLES)
        return int(period) - 1 if 1 <= period <= self.count and place < len(_RECORD) else None

    def _by_record(self, rows: Iterable[Detection]) -> list[list[Detection]]:
        records: list[list[Detection]] = [[] for _ in range(self.count)]
        for row in rows:
            if (record := self._record_of(row.sample)) is not None:
                records[record].append(row)
        return records

    def _peaks(self, traces: Iterable[Trace]) -> np.ndarray:
        peaks = np.zeros(self.count)
        for trace in traces:
            for cell, value in enumerate(trace.values.tolist()):
                if (record := self._record_of(trace.start + (cell + 0.5) * trace.step)) is not None:
                    peaks[record] = max(peaks[record], value)
        return peaks


def timed_search(search: Search, samples: Samples) -> tuple[Findings, float]:
    """What the search finds on one core, and the processor's seconds for it, without the set-up."""
    analyser = analyser_for(search)
    begun_s = time.thread_time()
    findings = search_blocks(analyser, [Block(samples, 0)])
    return findings, time.thread_time() - begun_s


def analyser_for(search: Search) -> "FrameAnalyser":
    """Each thread keeps its latest, since successive tasks mostly share one."""
    from testbed.runtime.analyser import FrameAnalyser

    if getattr(_latest, "search", None) != search:
        _latest.analyser, _latest.search = FrameAnalyser(search, StreamFormat(RATE_HZ)), search
    return _latest.analyser


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Of all the trials of a case. Unless it says otherwise, an array has a value for each trial."""

    exact: np.ndarray  # 1 where the active set was named
    paths: np.ndarray  # the true paths of the users found
    delay_squares: np.ndarray  # their errors, squared and summed
    doppler_squares: np.ndarray
    delay_errors: np.ndarray  # one for each of those paths
    statistic: np.ndarray  # the receiver's peak within the record
    cpu_s: np.ndarray  # for one scene, as each task measured it

    def identification(self) -> Estimate:
        return proportion(int(self.exact.sum()), len(self.exact))

    def detection(self) -> Estimate:
        """How often a user who did send was named."""
        return proportion(int(np.count_nonzero(self.paths)), len(self.paths))

    def median_delay_error_chips(self) -> Estimate:
        return median(np.abs(self.delay_errors) / SAMPLES_A_CHIP, int(np.count_nonzero(self.paths)))

    def delay_rmse_chips(self) -> Estimate:
        return root_mean_square(self.delay_squares / SAMPLES_A_CHIP**2, self.paths)

    def doppler_rmse_hz(self) -> Estimate:
        return root_mean_square(self.doppler_squares, self.paths)


def run_cases(
    trials: dict[Case, int], seed: int, measure: Measure, part_size: int = 100
) -> dict[Case, Outcomes]:
    """Run each case so many times."""
    tasks = [
        Trials(case, seed, part, min(part_size, count - first))
        for case, count in trials.items()
        for part, first in enumerate(range(0, count, part_size))
    ]
    parts: dict[Case, list[dict[str, Any]]] = {case: [] for case in trials}
    for task, result in zip(tasks, measure(tasks), strict=True):
        parts[task.case].append(result)
    return {
        case: Outcomes(**{name: np.concatenate([part[name] for part in own]) for name in own[0]})
        for case, own in parts.items()
    }
