"""How often exactly the four active users of ten are named.

With the set's size known, and unknown under the paper's 30% rule, the threshold is set for a false-alarm
probability of 0.1 a record. The third panel has the product's defaults: the significance rule, and 0.01
false alarms a second. A user's own receiver has its own rule, and is drawn in the third panel alone.
"""

from dataclasses import replace

from testbed.experiments.figures import SNR, Curve, Panel, Quantity
from testbed.experiments.studies.design import PAPER_SNRS_DB, Design
from testbed.experiments.studies.paper import Line, PaperCase, chosen_lines, run_paper_cases
from testbed.experiments.tasks import Measure

COLUMNS = 3
IDENTIFICATION = Quantity("identification_rate", "Rate of naming the exact set", reach=1)
SIZE_KNOWN, SIZE_UNKNOWN = "Size known", "Size unknown, the paper's rule"

_LINES = (Line.of("mf"), Line.of("dsa"), *(Line.of("csa", p) for p in (60, 80, 100)), Line.of("joint"))


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db, lines = design.snrs_db or PAPER_SNRS_DB, chosen_lines(design) or _LINES
    built_in = [line for line in lines if not line.receiver.is_own]
    groups = {
        SIZE_KNOWN: [replace(line, receiver=replace(line.receiver, active=4)) for line in built_in],
        SIZE_UNKNOWN: built_in,
        "Size unknown, default rule and threshold": [
            replace(line, receiver=line.receiver.as_shipped()) for line in lines
        ],
    }
    cases = [PaperCase(line.receiver, snr) for group in groups.values() for line in group for snr in snrs_db]
    outcomes = run_paper_cases(dict.fromkeys(cases, design.trials), design.seed, measure)

    def curve(line: Line) -> Curve:
        return line.curve(
            snrs_db, [outcomes[PaperCase(line.receiver, snr)].identification() for snr in snrs_db]
        )

    return [
        Panel(title, SNR, IDENTIFICATION, list(map(curve, group))) for title, group in groups.items() if group
    ]
