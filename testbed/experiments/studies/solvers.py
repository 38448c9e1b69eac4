"""C-SA with OMP against SpaRSA and l1-homotopy, on the paper's scene with the set's size known.

Time is the whole receiver's on one core, at the default threshold, for 1.5 ms of signal that hold one
scene. The l1 solvers are slow, so each point has a fifth of the trials. The SNR is 8 dB, or the highest
that was asked for.
"""

import math
from dataclasses import replace

from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import geometric_mean
from testbed.experiments.studies.design import Design, Measure
from testbed.experiments.studies.identification import IDENTIFICATION
from testbed.experiments.studies.trials import Case, StudiedReceiver, run_cases
from testbed.search import Search

COLUMNS = 2

_CHANNELS = (40, 60, 80, 100, 120)
_SOLVERS = {"omp": ("C-SA, OMP", 0), "sparsa": ("C-SA, SpaRSA", 1), "homotopy": ("C-SA, ℓ1-homotopy", 3)}  # noqa: RUF001
_P = Quantity("channels", "Sampling channels P")
_TIME = Quantity("cpu_ms_per_scene", "Processor time a scene (ms)", log=True)


def panels(design: Design, measure: Measure) -> list[Panel]:
    snr_db, trials = max(design.snrs_db, default=8.0), math.ceil(design.trials / 5)
    joint = StudiedReceiver("joint", active=4, false_alarm_rate=Search.false_alarm_rate)
    lines = {
        (label, "csa", variant): [
            Case(replace(joint, method="csa", channels=channels, solver=solver), snr_db)
            for channels in _CHANNELS
        ]
        for solver, (label, variant) in _SOLVERS.items()
    }
    lines["Joint, which has no P", "joint", 0] = [Case(joint, snr_db)] * len(_CHANNELS)
    cases = {case: trials for line in lines.values() for case in line}
    outcomes = run_cases(cases, design.seed, measure, part_size=10)

    times, rates = [], []
    for (label, method, variant), line in lines.items():
        own = [outcomes[case] for case in line]
        spent = [geometric_mean((1e3 * each.cpu_s).tolist())._replace(trials=trials) for each in own]
        times.append(Curve(label, _CHANNELS, spent, method, variant))
        rates.append(Curve(label, _CHANNELS, [each.identification() for each in own], method, variant))
    return [
        Panel(f"Run time at {snr_db:g} dB", _P, _TIME, times),
        Panel(f"Size known, at {snr_db:g} dB", _P, IDENTIFICATION, rates),
    ]
