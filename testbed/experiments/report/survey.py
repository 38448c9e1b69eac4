"""One pass over a capture that gathers, in bounded memory, all that a report shows."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from typing import Any

from captures import Capture
from testbed.experiments.analysis import Analysis, link_meter
from testbed.receivers import METHODS
from testbed.receivers.common.plan import Plan
from testbed.results.detections import Detection
from testbed.results.links import Link
from testbed.results.views.burst import BurstPicture, inside_burst, read_burst
from testbed.runtime import Health, Session, span_of, stored_rows, stream_format
from testbed.search import Search, method_name

MOST_COMPARED = 100_000  # detections
_MOST_PLOTTED = 1000  # bursts of one user and method
_NEIGHBOURS = 256  # detections: a burst of 32 users, as eight receivers see it
_EXACTNESS = {"csa": 1, "dsa": 2, "joint": 3}


@dataclass
class Trend:
    """An even selection of one user's detections: whenever it is full, every other one goes."""

    kept: list[Detection] = field(default_factory=list)
    seen: int = 0
    stride: int = 1

    def add(self, detection: Detection) -> None:
        if self.seen % self.stride == 0:
            self.kept.append(detection)
        self.seen += 1
        if len(self.kept) > _MOST_PLOTTED:
            self.kept, self.stride = self.kept[::2], 2 * self.stride


class StrongestBurst:
    """The detection with the highest SNR so far, and those just before and after it."""

    def __init__(self) -> None:
        self.detection: Detection | None = None
        self.nearby: list[Detection] = []
        self._recent: deque[Detection] = deque(maxlen=_NEIGHBOURS)

    def add(self, detection: Detection) -> None:
        if self.detection is None or detection.snr_db > self.detection.snr_db:
            self.detection, self.nearby = detection, list(self._recent)
        if len(self.nearby) < 2 * _NEIGHBOURS:
            self.nearby.append(detection)
        self._recent.append(detection)


@dataclass(frozen=True, eq=False)
class Survey:
    capture: Capture
    analysis: Analysis
    search: Search  # as it ran, without the receivers that refused it
    plan: Plan
    descriptions: list[str]  # of the receivers that compress
    advice: list[str]
    health: Health
    links: list[Link]
    trends: dict[tuple[str, str], Trend]  # by user and method
    first: list[Detection]  # up to `MOST_COMPARED`
    strongest: StrongestBurst

    @property
    def rate_hz(self) -> float:
        return self.capture.require_rate()

    @property
    def span(self) -> tuple[int, int]:
        return span_of(self.capture, self.analysis.start_s, self.analysis.duration_s)

    @property
    def lead_method(self) -> str:
        """The one whose measurements are drawn: the most exact of those that found anything."""
        heard = [link.method for link in self.links] or self.search.methods[:1]
        return max(heard, key=lambda method: _EXACTNESS.get(method_name(method), 0))

    def lead_links(self, most: int) -> list[Link]:
        """The lead method's links with the most bursts, in the profile's order."""
        own = sorted(
            (link for link in self.links if link.method == self.lead_method), key=lambda k: -k.bursts
        )
        return sorted(own[:most], key=lambda link: self.search.candidates.index(link.user))

    def burst_picture(self) -> BurstPicture:
        """Of the strongest burst. Something must have been detected."""
        chosen = self.strongest.detection
        stream = stream_format(self.capture.info, self.rate_hz, self.analysis.offset_hz)
        assert chosen
        block = read_burst(self.capture, self.search, stream, chosen.sample)
        until_then = takewhile(lambda row: row.sample < block.stop, stored_rows(self.capture, "truth"))
        truth = [row for row in until_then if row.sample >= block.start]
        return inside_burst(block, self.search, stream, chosen, self.strongest.nearby + truth)

    def gaps(self) -> Iterator[dict[str, Any]]:
        """Those within the span. The number of samples missing is None where it is unknown."""
        start, stop = self.span
        for before, after in pairwise(self.capture.info.segments):
            if start < after.start and before.stop < stop:
                yield {
                    "sample": before.stop,
                    "time_s": before.stop / self.rate_hz,
                    "missing_samples": after.start - before.stop or None,
                    "retuned": "yes" if after.tuning != before.tuning else "no",
                }


def survey_capture(
    capture: Capture,
    analysis: Analysis,
    every_method: bool,
    found: Callable[[Detection], object],
    progress: Callable[[int, int], object],
) -> Survey:
    """`found` is shown every detection, in time order."""
    setup, search = analysis.setup(capture), analysis.search_of(capture)
    if every_method and not capture.info.compressed:
        setup = replace(setup, search=replace(search, methods=METHODS), tolerant=True)
    meter, first = link_meter(capture, search), list[Detection]()
    trends: dict[tuple[str, str], Trend] = defaultdict(Trend)
    strongest = StrongestBurst()
    total = sum(stop - start for start, stop in analysis.stretches(capture))
    with Session(setup) as session:
        for update in session.follow():
            for detection in update.detections:
                found(detection)
                meter.add(detection)
                strongest.add(detection)
                trends[detection.user, detection.method].add(detection)
            first += update.detections[: MOST_COMPARED - len(first)]
            progress(session.health().analysed_samples, total)
    assert session.search and session.plan
    return Survey(
        capture,
        analysis,
        replace(session.search, methods=tuple(receiver.method for receiver in session.plan.receivers)),
        session.plan,
        session.descriptions(),
        session.advice(),
        session.health(),
        meter.links(),
        trends,
        first,
        strongest,
    )
