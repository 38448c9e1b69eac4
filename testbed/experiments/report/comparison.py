"""The methods against each other, and against the truth where the capture has one."""

import statistics
from collections.abc import Iterable, Iterator
from typing import Any

from testbed.experiments.figures import rounded
from testbed.experiments.report.survey import Survey
from testbed.experiments.rows import (
    RECEIVER_COLUMNS,
    receiver_cells,
    searched_stretches,
    wholly_within,
)
from testbed.results.detections import Detection
from testbed.results.scorecard import Scorer
from testbed.results.scoring import Score
from testbed.results.views.palette import TRUTH

_COUNTS = ("sent", "found", "wrong_users", "false_alarms")
_MEASURES = ("detection_rate", "exact_rate", "median_delay_error_samples", "median_doppler_error_hz")
METHOD_COLUMNS = (
    *("method", "detections", "users", "snr_db", "agreement"),
    *("sent", "found", "detection_rate", "exact_rate", "wrong_users", "false_alarms"),
    *("median_delay_error_samples", "median_doppler_error_hz"),
    *RECEIVER_COLUMNS,
)


def compare_methods(survey: Survey) -> list[dict[str, Any]]:
    """A row for each method. `agreement` is the share of the lead method's detections that it also made."""
    agreement = _scores(survey, survey.lead_method)
    # A sum over periods reports no single burst, so it cannot be scored.
    truth = _scores(survey, TRUTH) if survey.store.sent and survey.search.periods == 1 else {}
    rows = []
    for receiver in survey.plan.receivers:
        method = receiver.method
        snrs_db = [row[4] for row in survey.store.log.rows if row[2] == method]
        links = [link for link in survey.links if link.method == method]
        row = {
            "method": method,
            "detections": sum(link.bursts for link in links),
            "users": len(links),
            "snr_db": rounded(statistics.median(snrs_db)) if snrs_db else None,
            "agreement": rounded(agreement[method].detection_rate),
            **receiver_cells(receiver),
        }
        if (result := truth.get(method)) and result.sent:
            row |= {name: getattr(result, name) for name in _COUNTS}
            row |= {name: rounded(getattr(result, name)) for name in _MEASURES}
        rows.append(row)
    return rows


def _scores(survey: Survey, reference: str) -> dict[str, Score]:
    """Each method's, on the users that were searched for and the bursts that no gap or end cuts."""
    stretches, candidates = searched_stretches(survey.capture, survey.request), set(survey.search.candidates)

    def fair(rows: Iterable[Detection]) -> Iterator[Detection]:
        searched = (row for row in rows if row.user in candidates)
        return wholly_within(searched, stretches, 2 * survey.store.burst_samples)

    scorer = Scorer(survey.store, reference, fair)
    card = scorer.advance()
    while scorer.behind:
        card = scorer.advance()
    return {one.receiver.method: one.score for one in card.scores}
