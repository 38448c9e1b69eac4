"""How often exactly the four active users of ten are named.

With the set's size known, and unknown under the paper's 30% rule, the threshold is set for a false-alarm
probability of 0.1 a record. The third panel has the product's defaults: the significance rule, and 0.01
false alarms a second.
"""

from dataclasses import replace

from testbed.experiments.figures import Panel, Quantity
from testbed.experiments.studies.design import PAPER_SNRS_DB, SNR, Design, Measure
from testbed.experiments.studies.trials import Case, StudiedReceiver, run_cases

COLUMNS = 3
IDENTIFICATION = Quantity("identification_rate", "Rate of naming the exact set", reach=1)
SIZE_KNOWN, SIZE_UNKNOWN = "Size known", "Size unknown, the paper's rule"

_RECEIVERS = (
    StudiedReceiver("mf"),
    StudiedReceiver("dsa"),
    *(StudiedReceiver("csa", p) for p in (60, 80, 100)),
    StudiedReceiver("joint"),
)


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db = design.snrs_db or PAPER_SNRS_DB
    groups = {
        SIZE_KNOWN: [replace(receiver, active=4) for receiver in _RECEIVERS],
        SIZE_UNKNOWN: list(_RECEIVERS),
        "Size unknown, default rule and threshold": [receiver.as_shipped() for receiver in _RECEIVERS],
    }
    cases = [Case(receiver, snr_db) for group in groups.values() for receiver in group for snr_db in snrs_db]
    outcomes = run_cases(dict.fromkeys(cases, design.trials), design.seed, measure)
    return [
        Panel(
            title,
            SNR,
            IDENTIFICATION,
            [
                receiver.curve(snrs_db, [outcomes[Case(receiver, snr)].identification() for snr in snrs_db])
                for receiver in group
            ],
        )
        for title, group in groups.items()
    ]
