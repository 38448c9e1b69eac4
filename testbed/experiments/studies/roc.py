"""Detection against false alarms, with nothing known of the active set.

A record counts as detected when the receiver's statistic in it exceeds a threshold, whoever is named. Each
threshold is a quantile of the same statistic over four times as many records of noise.
"""

from collections.abc import Sequence
from dataclasses import replace

from testbed.experiments.figures import Panel, Quantity
from testbed.experiments.intervals import Estimate, detection_curve
from testbed.experiments.studies.design import Design, Measure
from testbed.experiments.studies.trials import Case, Outcomes, StudiedReceiver, false_alarm_rate, run_cases

COLUMNS = 2
FALSE_ALARMS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
FALSE_ALARM = Quantity("false_alarm_probability", "False-alarm probability a record", log=True)
DETECTION = Quantity("detection_probability", "Detection probability", reach=1)

_RECEIVERS = (
    StudiedReceiver("mf"),
    StudiedReceiver("dsa"),
    StudiedReceiver("csa", 80),
    StudiedReceiver("joint"),
)


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db = design.snrs_db or (-12.0, -10.0, -8.0, -6.0)
    outcomes = run_cases(roc_cases(_RECEIVERS, snrs_db, design.trials), design.seed, measure)
    return [
        Panel(
            f"SNR {snr_db:g} dB",
            FALSE_ALARM,
            DETECTION,
            [receiver.curve(FALSE_ALARMS, roc_points(outcomes, receiver, snr_db)) for receiver in _RECEIVERS],
        )
        for snr_db in snrs_db
    ]


def roc_cases(receivers: Sequence[StudiedReceiver], snrs_db: Sequence[float], trials: int) -> dict[Case, int]:
    cases = {}
    for receiver in map(_eager, receivers):
        cases[Case(receiver, scene="noise")] = 4 * trials
        cases |= {Case(receiver, snr_db): trials for snr_db in snrs_db}
    return cases


def roc_points(outcomes: dict[Case, Outcomes], receiver: StudiedReceiver, snr_db: float) -> list[Estimate]:
    signal, noise = outcomes[Case(_eager(receiver), snr_db)], outcomes[Case(_eager(receiver), scene="noise")]
    return detection_curve(signal.statistic, noise.statistic, FALSE_ALARMS)


def _eager(receiver: StudiedReceiver) -> StudiedReceiver:
    """Screening spares a receiver the full statistic where that is far below its threshold. So its own
    threshold is set as low as any on the curve."""
    return replace(receiver, false_alarm_rate=false_alarm_rate(max(FALSE_ALARMS)))
