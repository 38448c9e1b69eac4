"""Who is heard just now, and each user's link."""

import statistics
from dataclasses import dataclass

from testbed.results.links import Link
from testbed.results.log import Row, bursts
from testbed.results.scorecard import namings
from testbed.results.store import DetectionStore

_RECENT_ROWS = 800
_RECENT_S = 1.0
_EDGE_SHARE = 0.95


@dataclass(frozen=True)
class UserSummary:
    user: str
    last_s: float | None  # None for a user who sent and was never heard
    sent: int | None  # None where the truth is unknown
    links: dict[str, Link]  # by method
    is_sender: bool | None = None  # None where it is not known who sent

    @property
    def never_sent(self) -> bool:
        return self.is_sender is False

    @property
    def best(self) -> Link | None:
        """The link as measured by the method that heard it most."""
        return max(self.links.values(), key=lambda link: link.bursts, default=None)


@dataclass(frozen=True)
class Activity:
    """None stands for nothing to judge by."""

    searched: bool = False  # whether the receivers have been through that time
    users: tuple[str, ...] = ()
    bursts_per_s: float | None = None
    at_edge: bool = False  # most detections lie at the limit of the frequencies that were searched


def user_summaries(store: DetectionStore) -> list[UserSummary]:
    """In the profile's order."""
    senders = store.sent.keys() or store.sendings.users
    links: dict[str, dict[str, Link]] = {user: {} for user in senders}
    for link in sorted(store.meter.links(), key=lambda link: store.methods.index(link.method)):
        links.setdefault(link.user, {})[link.method] = link
    return [
        UserSummary(
            user,
            max((link.last_s for link in links[user].values()), default=None),
            store.sent[user] if store.sent else None,
            links[user],
            user in senders if senders else None,
        )
        for user in _in_order(store, list(links))
    ]


def activity(store: DetectionStore, start: float, stop: float) -> Activity:
    """From the last detections between two samples, and from at least a second."""
    start = min(start, stop - _RECENT_S * store.sample_rate_hz)
    rows = [row for row in store.log.latest(stop, _RECENT_ROWS) if row[0] >= start]
    if not rows:
        return Activity(
            searched=stop <= store.frontier + store.burst_samples and store.analysed_samples(start, stop) > 0
        )
    times = [group[0][0] for group in bursts(rows, store.burst_samples)]
    searched_s = store.analysed_samples(times[0], times[-1]) / store.sample_rate_hz
    reach_hz = store.plan.max_doppler_hz + store.plan.max_offset_hz if store.plan else 0.0
    return Activity(
        searched=True,
        at_edge=statistics.median_low(abs(row[3]) for row in rows) >= _EDGE_SHARE * reach_hz > 0,
        users=tuple(_in_order(store, list({row[1] for row in rows}))),
        bursts_per_s=(len(times) - 1) / searched_s if searched_s else None,
    )


def first_disagreement(store: DetectionStore, start: float) -> Row | None:
    """From `start` on, the first detection of a user whom another receiver did not name in that burst."""
    named = namings(store.log.between(start - store.burst_samples, store.frontier), store)
    return next(
        (row for row, disputed in named if disputed and row[0] >= start and store.can_be_scored(row)), None
    )


def _in_order(store: DetectionStore, users: list[str]) -> list[str]:
    known = store.search.profile.users
    return [user for user in known if user in users] + sorted(set(users).difference(known))
