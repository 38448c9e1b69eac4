"""The methods against each other, and against the truth where the capture has one."""

import math
import statistics
from itertools import takewhile
from typing import Any

from testbed.experiments.analysis import RECEIVER_COLUMNS, burst_samples, receiver_cells, wholly_within
from testbed.experiments.figures import rounded
from testbed.experiments.report.survey import MOST_COMPARED, Survey
from testbed.results.detections import Detection
from testbed.runtime import stored_rows
from testbed.simulation import score

METHOD_COLUMNS = (
    *("method", "detections", "users", "snr_db", "agreement"),
    *("sent", "found", "detection_rate", "exact_rate", "wrong_users", "false_alarms"),
    *("median_delay_error_samples", "median_doppler_error_hz"),
    *RECEIVER_COLUMNS,
)


def compare_methods(survey: Survey) -> list[dict[str, Any]]:
    """A row for each method. `agreement` is the share of the lead method's detections that it also made."""
    length, stretches = (
        burst_samples(survey.search, survey.rate_hz),
        survey.analysis.stretches(survey.capture),
    )
    if len(survey.first) == MOST_COMPARED:
        end = math.floor(survey.first[-1].sample)
        stretches = [(start, min(stop, end)) for start, stop in stretches if start < end]
    whole = list(wholly_within(survey.first, stretches, length))
    lead = [found for found in whole if found.method == survey.lead_method]
    truth = _truth(survey, stretches, length)
    rows = []
    for receiver in survey.plan.receivers:
        method = receiver.method
        own = [found for found in whole if found.method == method]
        links = [link for link in survey.links if link.method == method]
        row = {
            "method": method,
            "detections": sum(link.bursts for link in links),
            "users": len(links),
            "snr_db": rounded(statistics.median(found.snr_db for found in own)) if own else None,
            "agreement": rounded(score(own, lead, length).detection_rate),
            **receiver_cells(receiver),
        }
        rows.append(row | _against(truth, own, length) if truth else row)
    return rows


def _truth(survey: Survey, stretches: list[tuple[int, int]], length: float) -> list[Detection]:
    """Of the users searched for. A sum over periods reports no single burst, so it cannot be scored."""
    if survey.search.periods > 1 or not stretches:
        return []
    rows = takewhile(lambda row: row.sample < stretches[-1][1], stored_rows(survey.capture, "truth"))
    candidates = set(survey.search.candidates)
    return [row for row in wholly_within(rows, stretches, length) if row.user in candidates]


def _against(truth: list[Detection], detections: list[Detection], length: float) -> dict[str, Any]:
    result = score(detections, truth, length)
    counts = {name: getattr(result, name) for name in ("sent", "found", "wrong_users", "false_alarms")}
    measures = ("detection_rate", "exact_rate", "median_delay_error_samples", "median_doppler_error_hz")
    return counts | {name: rounded(getattr(result, name)) for name in measures}
