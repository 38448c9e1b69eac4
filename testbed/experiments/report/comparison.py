"""The methods against each other, and against what was sent where the capture knows it."""

import math
import statistics
from typing import Any

from testbed.experiments.figures import rounded
from testbed.experiments.reference import is_scorable, score_capture
from testbed.experiments.report.survey import Survey
from testbed.experiments.rows import (
    RECEIVER_COLUMNS,
    SCORE_COLUMNS,
    receiver_cells,
    score_cells,
    searched_stretches,
)
from testbed.results.log import to_detection
from testbed.results.scorecard import Scorer
from testbed.results.scoring import Score

METHOD_COLUMNS = (
    *("method", "detections", "users", "snr_db", "agreement"),
    *SCORE_COLUMNS,
    *RECEIVER_COLUMNS,
    "reference",
)


def compare_methods(survey: Survey) -> list[dict[str, Any]]:
    """A row for each method. `agreement` is the share of the lead method's detections that it also made."""
    agreement, scores = _agreement(survey), _scores(survey)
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
        rows.append(row | scores.get(method, {}))
    return rows


def _scores(survey: Survey) -> dict[str, dict[str, Any]]:
    """A sum over periods reports no single burst, so it cannot be scored."""
    if survey.search.periods > 1 or not is_scorable(survey.capture):
        return {}
    log, methods = survey.store.log, survey.search.methods
    stretches = searched_stretches(survey.capture, survey.request)
    if log.forgotten:
        first = math.ceil(log.rows[0][0] + 4 * survey.store.burst_samples)
        stretches = [(max(start, first), stop) for start, stop in stretches if stop > first]
    heard = [[to_detection(row) for row in log.rows if row[2] == method] for method in methods]
    scored = score_capture(survey.capture, heard, stretches, survey.search.candidates)
    return {
        method: score_cells(score) | {"reference": scored.reference}
        for method, score in zip(methods, scored.scores, strict=True)
        if score.sent
    }


def _agreement(survey: Survey) -> dict[str, Score]:
    """Each method's score against the lead method, on the bursts that no gap or end cuts."""
    scorer = Scorer(survey.store, survey.lead_method)
    card = scorer.advance()
    while scorer.behind:
        card = scorer.advance()
    return {one.receiver.method: one.score for one in card.scores}
