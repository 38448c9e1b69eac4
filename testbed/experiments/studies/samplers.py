"""C-SA at P = 100 with the KL-optimal kernels against Gaussian, Bernoulli and DFT samplers.

Detection, identification and errors are measured as in those studies. Each random sampler is one fixed
draw, as it would be in hardware.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import Estimate
from testbed.experiments.studies.design import PAPER_SNRS_DB, SNR, Design, Measure
from testbed.experiments.studies.identification import IDENTIFICATION, SIZE_KNOWN, SIZE_UNKNOWN
from testbed.experiments.studies.rmse import ERRORS
from testbed.experiments.studies.roc import DETECTION, FALSE_ALARM, FALSE_ALARMS, roc_cases, roc_points
from testbed.experiments.studies.trials import Case, Outcomes, StudiedReceiver, run_cases

COLUMNS = 3

_ROC_SNRS_DB = (-8.0, -4.0)
_RECEIVERS = {
    StudiedReceiver("mf"): ("MF", 0),
    StudiedReceiver("csa", 100): ("C-SA, KL", 2),
    StudiedReceiver("csa", 100, "gaussian"): ("C-SA, Gaussian", 1),
    StudiedReceiver("csa", 100, "bernoulli"): ("C-SA, Bernoulli", 3),
    StudiedReceiver("csa", 100, "dft"): ("C-SA, DFT", 4),
    StudiedReceiver("joint"): ("Joint", 0),
}


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db, cases = design.snrs_db or PAPER_SNRS_DB, dict[Case, int]()
    for receiver in _RECEIVERS:
        cases |= roc_cases([receiver], _ROC_SNRS_DB, design.trials)
        for active in (4, None):
            cases |= {Case(replace(receiver, active=active), snr_db): design.trials for snr_db in snrs_db}
    outcomes = run_cases(cases, design.seed, measure)

    def detection(snr_db: float) -> Panel:
        curves = _curves(FALSE_ALARMS, lambda receiver: roc_points(outcomes, receiver, snr_db))
        return Panel(f"SNR {snr_db:g} dB", FALSE_ALARM, DETECTION, curves)

    def by_snr(
        title: str, active: int | None, y: Quantity, estimate: Callable[[Outcomes], Estimate]
    ) -> Panel:
        def points(receiver: StudiedReceiver) -> list[Estimate]:
            return [estimate(outcomes[Case(replace(receiver, active=active), snr_db)]) for snr_db in snrs_db]

        return Panel(title, SNR, y, _curves(snrs_db, points))

    delay, doppler = (by_snr(SIZE_KNOWN, 4, *error) for error in ERRORS.items())
    known = by_snr(SIZE_KNOWN, 4, IDENTIFICATION, Outcomes.identification)
    unknown = by_snr(SIZE_UNKNOWN, None, IDENTIFICATION, Outcomes.identification)
    return [detection(_ROC_SNRS_DB[0]), known, delay, detection(_ROC_SNRS_DB[1]), unknown, doppler]


def _curves(x: Sequence[float], points: Callable[[StudiedReceiver], list[Estimate]]) -> list[Curve]:
    return [
        Curve(label, x, points(receiver), receiver.method, variant)
        for receiver, (label, variant) in _RECEIVERS.items()
    ]
