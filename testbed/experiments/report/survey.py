"""One pass over a capture, which fills the store of results that a report shows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from captures import CaptureReader
from testbed.experiments.rows import searched_stretches
from testbed.receivers import METHODS
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.results.detections import Detection
from testbed.results.links import Link
from testbed.results.log import to_detection
from testbed.results.store import DetectionStore
from testbed.results.views.burst import BurstPicture, inside_burst, read_burst
from testbed.runtime import Health, Request, Session, build_setup, span_of, stored_rows
from testbed.search import Search, method_name

_EXACTNESS = {"csa": 1, "dsa": 2, "joint": 3}


@dataclass(frozen=True, eq=False)
class Survey:
    capture: CaptureReader
    request: Request
    search: Search  # as it ran, without the receivers that refused it
    plan: Plan
    stream: StreamFormat
    descriptions: list[str]  # of the receivers that compress
    advice: list[str]
    health: Health
    store: DetectionStore

    @cached_property
    def links(self) -> list[Link]:
        return self.store.meter.links()

    @property
    def rate_hz(self) -> float:
        return self.store.sample_rate_hz

    @property
    def span(self) -> tuple[int, int]:
        return span_of(self.capture, self.request.start_s, self.request.duration_s)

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
        chosen = to_detection(max(self.store.log.rows, key=lambda row: row[4]))
        block = read_burst(self.capture, self.search, self.stream, chosen.sample)
        nearby = map(to_detection, self.store.around(chosen.sample))
        return inside_burst(block, self.search, self.stream, chosen, nearby)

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
    capture: CaptureReader,
    request: Request,
    every_method: bool,
    found: Callable[[Detection], object],
    progress: Callable[[int, int], object],
) -> Survey:
    """`found` is shown every detection, in time order."""
    setup = build_setup(request, capture)
    search = setup.search
    assert search
    if every_method and not capture.info.compressed:
        setup = replace(setup, search=replace(search, methods=METHODS), tolerant=True)
    span = span_of(capture, request.start_s, request.duration_s)
    truth = stored_rows(capture, "truth")
    cuts = [segment.stop for segment in capture.info.segments]
    store = DetectionStore(search, capture.require_rate(), capture.info.center_hz, *span, truth, cuts)
    total = sum(stop - start for start, stop in searched_stretches(capture, request))
    with Session(setup) as session:
        for update in session.follow():
            for detection in update.detections:
                found(detection)
            store.add(replace(update, traces=[]))  # a report does not draw the statistic
            progress(session.health().analysed_samples, total)
    assert session.search and session.plan and session.stream_format
    store.plan, store.complete = session.plan, True
    return Survey(
        capture,
        request,
        replace(session.search, methods=store.methods),
        session.plan,
        session.stream_format,
        session.descriptions(),
        session.advice(),
        session.health(),
        store,
    )
