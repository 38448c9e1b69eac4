"""C-SA with OMP against SpaRSA and l1-homotopy, on the paper's scene with the set's size known.

Time is the whole receiver's on one core, at the default threshold, for 1.5 ms of signal that hold one
scene. The l1 solvers are slow, so each point has a fifth of the trials. The SNR is 8 dB, or the highest
that was asked for. A receiver that takes no P is drawn level.
"""

import math
from dataclasses import replace

from testbed.experiments.figures import Panel, Quantity
from testbed.experiments.intervals import geometric_mean
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.identification import IDENTIFICATION
from testbed.experiments.studies.paper import Line, PaperCase, StudiedReceiver, chosen_lines, run_paper_cases
from testbed.experiments.tasks import Measure
from testbed.search import Search

COLUMNS = 2

_CHANNELS = (40, 60, 80, 100, 120)
_LINES = (
    Line(StudiedReceiver("csa", solver="omp"), "C-SA, OMP", 0),
    Line(StudiedReceiver("csa", solver="sparsa"), "C-SA, SpaRSA", 1),
    Line(StudiedReceiver("csa", solver="homotopy"), "C-SA, ℓ1-homotopy", 3),  # noqa: RUF001
    Line(StudiedReceiver("joint"), "Joint, which has no P"),
)
_P = Quantity("channels", "Sampling channels P")
_TIME = Quantity("cpu_ms_per_scene", "Processor time a scene (ms)", log=True)


def panels(design: Design, measure: Measure) -> list[Panel]:
    snr_db, trials = max(design.snrs_db, default=8.0), math.ceil(design.trials / 5)
    cases = {}
    for line in chosen_lines(design, size_known=True) or _LINES:
        receiver = replace(line.receiver, active=4, false_alarm_rate=Search.false_alarm_rate)
        cases[line] = [
            PaperCase(
                replace(receiver, channels=channels) if receiver.takes("channels") else receiver, snr_db
            )
            for channels in _CHANNELS
        ]
    every = {case: trials for own in cases.values() for case in own}
    outcomes = run_paper_cases(every, design.seed, measure, most_a_task=10)

    times, rates = [], []
    for line, along_p in cases.items():
        own = [outcomes[case] for case in along_p]
        spent = [geometric_mean((1e3 * each.processor_s).tolist())._replace(trials=trials) for each in own]
        times.append(line.curve(_CHANNELS, spent))
        rates.append(line.curve(_CHANNELS, [each.identification() for each in own]))
    return [
        Panel(f"Run time at {snr_db:g} dB", _P, _TIME, times),
        Panel(f"Size known, at {snr_db:g} dB", _P, IDENTIFICATION, rates),
    ]
