"""C-SA at P = 100 with the KL-optimal kernels against Gaussian, Bernoulli and DFT samplers.

Detection, identification and errors are measured as in those studies. Each random sampler is one fixed
draw, as it would be in hardware.
"""

from collections.abc import Callable
from dataclasses import replace

from testbed.experiments.figures import SNR, Panel, Quantity
from testbed.experiments.intervals import Estimate
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.studies.design import PAPER_SNRS_DB, Design
from testbed.experiments.studies.identification import IDENTIFICATION, SIZE_KNOWN, SIZE_UNKNOWN
from testbed.experiments.studies.paper import Line, PaperCase, StudiedReceiver, chosen_lines, run_paper_cases
from testbed.experiments.studies.rmse import ERRORS
from testbed.experiments.studies.roc import roc_cases, roc_panel
from testbed.experiments.tasks import Measure

COLUMNS = 3

_ROC_SNRS_DB = (-8.0, -4.0)
_LINES = (
    Line.of("mf"),
    Line(StudiedReceiver("csa", 100), "C-SA, KL", 2),
    Line(StudiedReceiver("csa", 100, "gaussian"), "C-SA, Gaussian", 1),
    Line(StudiedReceiver("csa", 100, "bernoulli"), "C-SA, Bernoulli", 3),
    Line(StudiedReceiver("csa", 100, "dft"), "C-SA, DFT", 4),
    Line.of("joint"),
)


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db, lines = design.snrs_db or PAPER_SNRS_DB, chosen_lines(design, size_known=True) or _LINES

    def along_snr(line: Line, active: int | None) -> list[PaperCase]:
        return [PaperCase(replace(line.receiver, active=active), snr_db) for snr_db in snrs_db]

    cases = dict[PaperCase, int]()
    for line in lines:
        cases |= roc_cases([line], _ROC_SNRS_DB, design.trials)
        cases |= dict.fromkeys([*along_snr(line, 4), *along_snr(line, None)], design.trials)
    outcomes = run_paper_cases(cases, design.seed, measure)

    def by_snr(
        title: str, active: int | None, y: Quantity, estimate: Callable[[Outcomes], Estimate]
    ) -> Panel:
        curves = [
            line.curve(snrs_db, [estimate(outcomes[case]) for case in along_snr(line, active)])
            for line in lines
        ]
        return Panel(title, SNR, y, curves)

    weaker, stronger = (roc_panel(outcomes, lines, snr_db) for snr_db in _ROC_SNRS_DB)
    delay, doppler = (by_snr(SIZE_KNOWN, 4, *error) for error in ERRORS.items())
    known = by_snr(SIZE_KNOWN, 4, IDENTIFICATION, Outcomes.identification)
    unknown = by_snr(SIZE_UNKNOWN, None, IDENTIFICATION, Outcomes.identification)
    return [weaker, known, delay, stronger, unknown, doppler]
