"""Root-mean-square errors of delay and Doppler, with the number of users known.

Each true path of each user found is matched to the reported path nearest in delay. In the paper's scene,
paths fade and may coincide, so the mean of their Cramer-Rao bound is infinite. The bound is therefore drawn
for one path that does not fade, with unknown delay, Doppler, amplitude and phase.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed import algorithms
from testbed.experiments.figures import SNR, Curve, Panel, Quantity
from testbed.experiments.intervals import exactly
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.studies.design import PAPER_SNRS_DB, Design
from testbed.experiments.studies.paper import (
    RATE_HZ,
    SAMPLES_A_CHIP,
    Line,
    PaperCase,
    chosen_lines,
    delay_rmse_chips,
    run_paper_cases,
)
from testbed.experiments.tasks import Measure
from testbed.signals import Preamble, load_profile

COLUMNS = 2
ERRORS = {
    Quantity("delay_rmse_chips", "Delay RMSE (chips)", log=True): delay_rmse_chips,
    Quantity("doppler_rmse_hz", "Doppler RMSE (Hz)", log=True): Outcomes.doppler_rmse_hz,
}

_LINES = (Line.of("mf"), Line.of("dsa"), Line.of("csa", 60), Line.of("csa", 100), Line.of("joint"))
_SCENES = {"paper": ("Four users, two fading paths each", 4), "one path": ("One steady path", 1)}


def panels(design: Design, measure: Measure) -> list[Panel]:
    snrs_db, lines = design.snrs_db or PAPER_SNRS_DB, chosen_lines(design, size_known=True) or _LINES
    cases = {
        (scene, line): [PaperCase(replace(line.receiver, active=active), snr_db, scene) for snr_db in snrs_db]
        for scene, (_, active) in _SCENES.items()
        for line in lines
    }
    outcomes = run_paper_cases(
        {case: design.trials for own in cases.values() for case in own}, design.seed, measure
    )
    made = []
    for scene, (title, _) in _SCENES.items():
        for (quantity, error), guides in zip(ERRORS.items(), _guides(snrs_db), strict=True):
            curves = [
                line.curve(snrs_db, [error(outcomes[case]) for case in cases[scene, line]]) for line in lines
            ]
            made.append(Panel(title, SNR, quantity, curves + (guides[:1] if scene == "paper" else guides)))
    return made


def cramer_rao_bound(preamble: Preamble, snr_db: float) -> tuple[float, float]:
    """The least deviations of delay, in samples, and of Doppler, in cycles a sample, at this SNR a chip."""
    # On a whole sample, the derivative would straddle the edge where the pulse is cut.
    delay, count = preamble.lead + 0.25, math.ceil(preamble.duration) + 2 * preamble.lead
    chips_db = 10 * math.log10(preamble.duration / preamble.chip)
    return algorithms.cramer_rao_bound(preamble.at, delay, count, snr_db + chips_db)


def _guides(snrs_db: Sequence[float]) -> list[list[Curve]]:
    """For delay and for Doppler: the grid's step, and the bound averaged over the users."""
    profile = load_profile("paper")
    preambles = [profile.preamble(user, RATE_HZ) for user in profile.users]
    bounds = np.array([[cramer_rao_bound(preamble, snr_db) for snr_db in snrs_db] for preamble in preambles])
    bounds = np.sqrt(np.mean(bounds**2, axis=0)) * (1 / SAMPLES_A_CHIP, RATE_HZ)
    steps = (1 / SAMPLES_A_CHIP, profile.search.doppler_step_hz or 0.0)
    return [
        [
            Curve("Grid step", snrs_db, [exactly(step)] * len(snrs_db), variant=3),
            Curve("Cramér-Rao bound", snrs_db, list(map(exactly, bound))),
        ]
        for step, bound in zip(steps, bounds.T.tolist(), strict=True)
    ]
