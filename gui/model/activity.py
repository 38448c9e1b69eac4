"""Who is heard, how well, and whether the receivers agree."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from testbed.results.links import Link
from testbed.results.log import Row, bursts
from testbed.results.store import DetectionStore
from testbed.results.views.palette import TRUTH

_RECENT_ROWS = 800
_RECENT_S = 1.0
_EDGE_SHARE = 0.95


@dataclass(frozen=True)
class UserSummary:
    user: str
    last_s: float | None  # None for a user who sent and was never heard
    sent: int | None  # None where the truth is unknown
    links: dict[str, Link]  # by method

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
    snr_db: float | None = None  # the median
    at_edge: bool = False  # most detections lie at the limit of the frequencies that were searched
    agreement: float | None = None  # of the users that any method named in a burst, the share that all did
    found: tuple[tuple[str, float], ...] = ()  # for each method, the share of the truth that it found


def user_summaries(store: DetectionStore) -> list[UserSummary]:
    """In the profile's order."""
    links: dict[str, dict[str, Link]] = {user: {} for user in store.sent}
    for link in sorted(store.meter.links(), key=lambda link: store.methods.index(link.method)):
        links.setdefault(link.user, {})[link.method] = link
    return [
        UserSummary(
            user,
            max((link.last_s for link in links[user].values()), default=None),
            store.sent[user] if store.sent else None,
            links[user],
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
    span = rows[0][0] - store.burst_samples, rows[-1][0] + store.burst_samples
    groups = list(bursts(sorted(store.truth.between(*span) + rows), store.burst_samples))
    if len(rows) == _RECENT_ROWS and len(groups) > 1:
        del groups[0]  # it may have been cut in two
    namings = [methods for group in groups for methods in _methods_by_user(group).values()]
    heard = [methods - {TRUTH} for methods in namings if methods != {TRUTH}]
    sent = Counter(method for methods in namings if TRUTH in methods for method in methods)
    running = store.methods
    agreed = sum(methods.issuperset(running) for methods in heard)
    times = [group[0][0] for group in groups if any(row[2] != TRUTH for row in group)]
    searched_s = store.analysed_samples(times[0], times[-1]) / store.sample_rate_hz if times else 0.0
    reach_hz = store.plan.max_doppler_hz + store.plan.max_offset_hz if store.plan else 0.0
    return Activity(
        searched=True,
        at_edge=statistics.median_low(abs(row[3]) for row in rows) >= _EDGE_SHARE * reach_hz > 0,
        users=tuple(_in_order(store, list({row[1] for row in rows}))),
        bursts_per_s=(len(times) - 1) / searched_s if searched_s else None,
        snr_db=statistics.median(row[4] for row in rows),
        agreement=agreed / len(heard) if len(running) > 1 and heard else None,
        found=tuple((method, sent[method] / sent[TRUTH]) for method in running if sent),
    )


def first_disagreement(store: DetectionStore, start: float) -> Row | None:
    """From `start` on, the first detection of a user whom another receiver did not name in that burst."""
    for burst in bursts(store.log.between(start, store.frontier), store.burst_samples):
        methods = _methods_by_user(burst)
        if disputed := [row for row in burst if len(methods[row[1]]) < len(store.methods)]:
            return disputed[0]
    return None


def _methods_by_user(burst: Sequence[Row]) -> dict[str, set[str]]:
    methods: dict[str, set[str]] = {}
    for row in burst:
        methods.setdefault(row[1], set()).add(row[2])
    return methods


def _in_order(store: DetectionStore, users: list[str]) -> list[str]:
    known = store.search.profile.users
    return [user for user in known if user in users] + sorted(set(users).difference(known))
