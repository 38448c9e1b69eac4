"""Detection against false alarms, with nothing known of the active set.

A record counts as detected when the receiver's statistic in it exceeds a threshold, whoever is named. Each
threshold is a quantile of the same statistic over four times as many records of noise. That of a user's own
receiver is the log likelihood ratio of the paths that it reports, so its curve stops rising at its threshold.
"""

from collections.abc import Sequence
from dataclasses import replace

from testbed.experiments.figures import Panel, Quantity
from testbed.experiments.intervals import Estimate, detection_curve
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.paper import (
    Line,
    PaperCase,
    StudiedReceiver,
    chosen_lines,
    false_alarm_rate,
    run_paper_cases,
)
from testbed.experiments.tasks import Measure

COLUMNS = 2
FALSE_ALARMS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
FALSE_ALARM = Quantity("false_alarm_probability", "False-alarm probability a record", log=True)
DETECTION = Quantity("detection_probability", "Detection probability", reach=1)

_LINES = (Line.of("mf"), Line.of("dsa"), Line.of("csa", 80), Line.of("joint"))


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db, lines = design.snrs_db or (-12.0, -10.0, -8.0, -6.0), chosen_lines(design) or _LINES
    outcomes = run_paper_cases(roc_cases(lines, snrs_db, design.trials), design.seed, measure)
    return [roc_panel(outcomes, lines, snr_db) for snr_db in snrs_db]


def roc_cases(lines: Sequence[Line], snrs_db: Sequence[float], trials: int) -> dict[PaperCase, int]:
    cases = {}
    for receiver in (_eager(line.receiver) for line in lines):
        cases[PaperCase(receiver, scene="noise")] = 4 * trials
        cases |= {PaperCase(receiver, snr_db): trials for snr_db in snrs_db}
    return cases


def roc_panel(outcomes: dict[PaperCase, Outcomes], lines: Sequence[Line], snr_db: float) -> Panel:
    def points(receiver: StudiedReceiver) -> list[Estimate]:
        signal, noise = outcomes[PaperCase(receiver, snr_db)], outcomes[PaperCase(receiver, scene="noise")]
        return detection_curve(signal.statistic, noise.statistic, FALSE_ALARMS)

    curves = [line.curve(FALSE_ALARMS, points(_eager(line.receiver))) for line in lines]
    return Panel(f"SNR {snr_db:g} dB", FALSE_ALARM, DETECTION, curves)


def _eager(receiver: StudiedReceiver) -> StudiedReceiver:
    """Screening spares a receiver the full statistic where that is far below its threshold. So its own
    threshold is set as low as any on the curve."""
    return replace(receiver, false_alarm_rate=false_alarm_rate(max(FALSE_ALARMS)))
