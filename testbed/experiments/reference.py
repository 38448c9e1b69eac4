"""Scoring a search of a capture: against its truth, or else against what it says was sent.

`Capture.score`, reports, batches and sweeps all score through `score_capture`.
"""

import logging
from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Literal

from captures import CaptureReader
from testbed.experiments.rows import wholly_within
from testbed.results.detections import Detection
from testbed.results.scoring import Score, score
from testbed.results.sent import Sent, fitted_schedule
from testbed.runtime.stored import stored_profile, stored_rows, stored_sendings

Stretches = list[tuple[int, int]]  # the start and the stop of each gapless run of samples that was searched


@dataclass(frozen=True, eq=False)
class CaptureScores:
    reference: Literal["truth", "fitted"] | None  # None if nothing is known to have been sent
    scores: list[Score]  # one for each receiver


def is_scorable(capture: CaptureReader) -> bool:
    """Nobody has counted the bursts of a recording that was played."""
    sendings = stored_sendings(capture)
    if any(transmitter.recording for _, sent in sendings for transmitter in sent):
        return False
    return bool(sendings) or next(capture.records("truth"), None) is not None


def score_capture(
    capture: CaptureReader,
    heard: Sequence[Sequence[Detection]],
    stretches: Stretches,
    candidates: Collection[str] | None = None,
    sent: Sequence[Sent] = (),
) -> CaptureScores:
    """`heard` has the detections of each receiver. `sent` serves for a capture that does not say it.

    Only the `candidates` count, and only bursts that no gap or end cuts. A schedule is fitted to all the
    receivers' detections together, so that they are scored against the same one. It covers the spans in
    which the transmitters were on.
    """
    rate_hz, profile = capture.require_rate(), stored_profile(capture.info)
    rows, sendings = list(stored_rows(capture, "truth")), stored_sendings(capture)
    sendings = sendings or [(range(capture.info.stop), tuple(sent))] * bool(sent)
    reference: Literal["truth", "fitted"] | None = "truth" if rows else "fitted" if sendings else None
    if reference == "fitted":
        pooled, searched, stretches = sorted(chain(*heard), key=_sample), stretches, []
        for (span, transmitters), (start, stop) in product(sendings, searched):
            if (stretch := (max(start, span.start), min(stop, span.stop)))[0] < stretch[1]:
                first, last = (bisect_left(pooled, float(edge), key=_sample) for edge in stretch)
                rows += fitted_schedule(pooled[first:last], transmitters, stretch, rate_hz)
                stretches.append(stretch)
    if "around_s" in capture.info.extras:
        logging.getLogger("testbed").warning(
            f"{capture.path} keeps only the detected bursts, so its score leaves out the missed ones."
        )
    rows = [row for row in rows if candidates is None or row.user in candidates]
    users = {row.user for row in rows} or profile.users
    length = max(profile.preamble(user, rate_hz).duration for user in users)
    return CaptureScores(reference, [_fair_score(found, rows, stretches, length) for found in heard])


def _fair_score(
    found: Sequence[Detection], rows: list[Detection], stretches: Stretches, length: float
) -> Score:
    """A burst at the very edge counts or not by its true time, whichever side its detection falls on."""
    whole = list(wholly_within(rows, stretches, length))
    counted, inside = set(map(id, whole)), set(map(id, wholly_within(found, stretches, length)))
    by_user: dict[str, list[Detection]] = {}
    for row in sorted(rows, key=_sample):
        by_user.setdefault(row.user, []).append(row)

    def counts(one: Detection) -> bool:
        own = by_user.get(one.user, [])
        after = bisect_left(own, one.sample - length / 2, key=_sample)
        is_true = after < len(own) and own[after].sample <= one.sample + length / 2
        return id(own[after]) in counted if is_true else id(one) in inside

    return score(filter(counts, found), whole, length)


def _sample(row: Detection) -> float:
    return row.sample
