"""What C-SA loses as it takes fewer numbers for each sample, with each sampler.

The stream form takes 1/N, and the paper's form P/20. The size of the set is unknown, and the rule and the
threshold are the product's defaults. Detection is that of one steady path; the other panels have the paper's
scene. The energy bound is the joint receiver on all the samples, with its SNR lowered by the energy that the
KL-optimal kernels lose. No kernels keep more than those, so it shows what the energy alone allows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import Estimate, exactly
from testbed.experiments.studies.design import Design, Measure
from testbed.experiments.studies.identification import IDENTIFICATION
from testbed.experiments.studies.roc import DETECTION
from testbed.experiments.studies.trials import Case, Outcomes, StudiedReceiver, analyser_for, run_cases
from testbed.signals import load_profile

COLUMNS = 2

_NUMBERS = Quantity("numbers_a_sample", "Complex numbers for each sample", log=True, fractions=True)
_ENERGY = Quantity("energy_kept", "Share of a preamble's energy", reach=1)
_DELAY = Quantity("median_delay_error_chips", "Median delay error (chips)", log=True)

_COMPRESSIONS = (32, 16, 8, 4, 2)
_CHANNELS = (20, 40, 80)
_SAMPLERS = {
    "kl": "KL",
    "gaussian": "Gaussian",
    "bernoulli": "Bernoulli",
    "dft": "DFT",
    "lowpass": "low-pass",
}
_LONE_PATH_DB = -4.0  # 20 dB over the preamble: found every time with all its energy, and seldom with a tenth
_JOINT = StudiedReceiver("joint").as_shipped()


@dataclass(frozen=True)
class Intake:
    """A task: the numbers that a receiver takes for each sample, and the share of energy that they keep."""

    receiver: StudiedReceiver

    def __call__(self) -> list[float]:
        (info,) = analyser_for(self.receiver.search(load_profile("paper"))).plan.receivers
        return [info.numbers_a_sample, info.energy_kept]


def panels(design: Design, measure: Measure) -> list[Panel]:
    csa = StudiedReceiver("csa").as_shipped()
    lines = {
        f"C-SA, {label}": [replace(csa, sampler=sampler, compression=n) for n in _COMPRESSIONS]
        for sampler, label in _SAMPLERS.items()
    }
    lines["C-SA, the paper's form"] = [replace(csa, channels=channels) for channels in _CHANNELS]
    lines["MF"] = [StudiedReceiver("mf").as_shipped()]
    receivers = [*(receiver for line in lines.values() for receiver in line), _JOINT]
    intakes = dict(zip(receivers, measure(list(map(Intake, receivers))), strict=True))
    best = [*lines["C-SA, KL"], _JOINT]

    def bound(receiver: StudiedReceiver, snr_db: float, scene: str) -> Case:
        return Case(_JOINT, snr_db, scene, loss_db=round(-10 * math.log10(intakes[receiver][1]), 2))

    snrs_db = design.snrs_db or (8.0, 20.0)
    scenes = [(_LONE_PATH_DB, "one path"), *((snr_db, "paper") for snr_db in snrs_db)]
    cases = [Case(receiver, *scene) for receiver in receivers for scene in scenes]
    cases += [bound(receiver, *scene) for scene in scenes for receiver in best]
    outcomes = run_cases(dict.fromkeys(cases, design.trials), design.seed, measure)

    def curve(label: str, line: list[StudiedReceiver], y: Callable[[StudiedReceiver], Estimate]) -> Curve:
        return Curve(label, [intakes[receiver][0] for receiver in line], list(map(y, line)))

    def curves(y: Callable[[StudiedReceiver], Estimate]) -> list[Curve]:
        return [
            replace(curve(label, line, y), method=line[0].method, variant=variant)
            for variant, (label, line) in enumerate(lines.items())
        ]

    def panel(
        title: str, y: Quantity, estimate: Callable[[Outcomes], Estimate], snr_db: float, scene: str
    ) -> Panel:
        measured = curves(lambda receiver: estimate(outcomes[Case(receiver, snr_db, scene)]))
        limit = curve(
            "Energy bound", best, lambda receiver: estimate(outcomes[bound(receiver, snr_db, scene)])
        )
        return Panel(f"{title} at {snr_db:g} dB", _NUMBERS, y, [*measured, limit])

    made = [
        Panel("Energy kept", _NUMBERS, _ENERGY, curves(lambda receiver: exactly(intakes[receiver][1]))),
        panel("One steady path", DETECTION, Outcomes.detection, *scenes[0]),
    ]
    for scene in scenes[1:]:
        made.append(panel("Four users", IDENTIFICATION, Outcomes.identification, *scene))
        made.append(panel("Four users", _DELAY, Outcomes.median_delay_error_chips, *scene))
    return made
