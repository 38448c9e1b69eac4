"""What a display is handed. Nothing in it changes afterwards, so any thread may draw it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from captures.support.errors import InputError, StorageError
from gui.model.activity import Activity, UserSummary
from gui.model.burst_inspector import BurstView
from gui.model.overview import Strip
from gui.model.past import Past
from gui.model.timeline import Timeline
from testbed.receivers.common.plan import Plan
from testbed.results.history import History
from testbed.results.log import Row
from testbed.results.scorecard import Scorecard
from testbed.results.trends import Trend
from testbed.results.views.delay_doppler import DelayDopplerMap
from testbed.runtime import DeviceError, Health, SourceInfo
from testbed.search import Search


@dataclass(frozen=True, eq=False)
class Tables:
    methods: tuple[str, ...] = ()
    users: Sequence[UserSummary] = ()
    activity: Activity = field(default_factory=Activity)
    rows: Sequence[Row] = ()  # those of the log that pass the filter, in time order
    logged: int = 0
    forgotten: int = 0
    trends: Sequence[Trend] = ()  # of the chosen user
    angles: Sequence[tuple[str, Trend]] = ()  # of each user that has one
    losses_s: Sequence[Sequence[float]] = ()  # from when until when, over the whole run
    pinned_place: int | None = None  # in `rows`, of the detection under inspection
    counted_from_s: float = 0.0
    analysed_share: float = 0.0  # when these were made, which may be a moment before the snapshot's own


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A part that has not changed is the same object as in the snapshot before."""

    health: Health = field(default_factory=lambda: Health("ended"))
    source: SourceInfo | None = None
    path: Path | None = None  # of a file
    history: History | None = None  # the session's own, which goes on growing, and which any thread may ask
    search: Search | None = None  # the one in force
    plan: Plan | None = None  # how the receivers carry it out; None until they are ready
    descriptions: tuple[str, ...] = ()  # of the receivers that compress
    advice: tuple[str, ...] = ()
    failed: bool = False
    held: bool = False  # paused, frozen or ended
    moving: bool = False  # the timeline's end is the present
    position_s: float = 0.0
    backlog_s: float = 0.0  # how far the receivers are behind a radio
    pinned: Row | None = None
    analysing: bool = False  # receivers are at work on a file
    analysed_share: float = 0.0  # of a file's samples, or of all that a radio should have given
    user: str | None = None
    timeline: Timeline | None = None
    tables: Tables = field(default_factory=Tables)
    delay_doppler: DelayDopplerMap | None = None
    strip: Strip | None = None
    burst: BurstView = field(default_factory=BurstView)
    scorecard: Scorecard | None = None
    past: Past | None = None

    def utc(self, time_s: float) -> datetime | None:
        """The time of day, where it is known."""
        return self.history.utc(time_s) if self.history else None

    @property
    def compressed(self) -> bool:
        return bool(self.source and not self.source.sampler.is_identity)

    @property
    def center_hz(self) -> float | None:
        """A file that was retuned has the one of the segment in view."""
        if self.source and self.source.capture and self.timeline:
            middle = (self.timeline.start_s + self.timeline.stop_s) / 2 * self.source.sample_rate_hz
            segments = self.source.capture.segments
            return segments[
                max(0, bisect_right(segments, middle, key=lambda one: one.start) - 1)
            ].tuning.center_hz
        return self.source.settings.center_hz if self.source else None


@dataclass(frozen=True)
class Notice:
    """Something to tell the user. `capture` is a recording that it is about, which can be opened."""

    level: Literal["info", "waiting", "advice", "warning", "error", "alarm"]
    text: str
    error: Exception | None = None
    capture: Path | None = None
    offer: tuple[str, Callable[[], object]] | None = None  # a button's text, and what it does


def notice_of(error: Exception) -> Notice:
    if isinstance(error, InputError | StorageError | DeviceError | ChildProcessError):
        return Notice("error", str(error), error)
    text = f"Something went wrong inside the testbed ({type(error).__name__}: {error}). Please report it."
    return Notice("error", text, error)
