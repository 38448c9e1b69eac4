"""What C-SA loses as it takes fewer numbers for each sample, with each sampler.

The stream form takes 1/N, and the paper's form P/20. The size of the set is unknown, and the rule and the
threshold are the product's defaults. Detection is that of one steady path; the other panels have the paper's
scene. The energy bound is the joint receiver on all the samples, with its SNR lowered by the energy that the
KL-optimal kernels lose. No kernels keep more than those, so it shows what the energy alone allows.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import Estimate, exactly
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.identification import IDENTIFICATION
from testbed.experiments.studies.paper import (
    Line,
    PaperCase,
    StudiedReceiver,
    chosen_lines,
    median_delay_error_chips,
    run_paper_cases,
)
from testbed.experiments.studies.roc import DETECTION
from testbed.experiments.tasks import Measure
from testbed.experiments.trials import intakes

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


def _along_compression(receiver: StudiedReceiver) -> list[StudiedReceiver]:
    receiver = receiver.as_shipped()
    return (
        [replace(receiver, compression=n) for n in _COMPRESSIONS]
        if receiver.takes("compression")
        else [receiver]
    )


def _lines(design: Design) -> dict[Line, list[StudiedReceiver]]:
    """Each curve, and the receiver of each of its points."""
    if design.methods:
        return {line: _along_compression(line.receiver) for line in chosen_lines(design)}
    csa, mf = StudiedReceiver("csa").as_shipped(), StudiedReceiver("mf").as_shipped()
    points = {
        f"C-SA, {label}": _along_compression(replace(csa, sampler=name)) for name, label in _SAMPLERS.items()
    }
    points["C-SA, the paper's form"] = [replace(csa, channels=channels) for channels in _CHANNELS]
    points["MF"] = [mf]
    return {Line(own[0], label, variant): own for variant, (label, own) in enumerate(points.items())}


def panels(design: Design, measure: Measure) -> list[Panel]:
    lines, best = _lines(design), [*_along_compression(StudiedReceiver("csa")), _JOINT]
    receivers = [receiver for line in lines.values() for receiver in line]
    every = list(dict.fromkeys(receivers + best))
    infos, _ = intakes([PaperCase(receiver).case(design.seed) for receiver in every], measure)
    taken = dict(zip(every, infos, strict=True))

    def bound(receiver: StudiedReceiver, snr_db: float, scene: str) -> PaperCase:
        return PaperCase(
            _JOINT, snr_db, scene, loss_db=round(-10 * math.log10(taken[receiver].energy_kept), 2)
        )

    snrs_db = design.snrs_db or (8.0, 20.0)
    scenes = [(_LONE_PATH_DB, "one path"), *((snr_db, "paper") for snr_db in snrs_db)]
    cases = [PaperCase(receiver, *scene) for receiver in receivers for scene in scenes]
    cases += [bound(receiver, *scene) for scene in scenes for receiver in best]
    outcomes = run_paper_cases(dict.fromkeys(cases, design.trials), design.seed, measure)

    def numbers(line: list[StudiedReceiver]) -> list[float]:
        return [taken[receiver].numbers_a_sample for receiver in line]

    def curves(y: Callable[[StudiedReceiver], Estimate]) -> list[Curve]:
        return [line.curve(numbers(points), list(map(y, points))) for line, points in lines.items()]

    def panel(
        title: str, y: Quantity, estimate: Callable[[Outcomes], Estimate], snr_db: float, scene: str
    ) -> Panel:
        measured = curves(lambda receiver: estimate(outcomes[PaperCase(receiver, snr_db, scene)]))
        limits = [estimate(outcomes[bound(receiver, snr_db, scene)]) for receiver in best]
        limit = Curve("Energy bound", numbers(best), limits)
        return Panel(f"{title} at {snr_db:g} dB", _NUMBERS, y, [*measured, limit])

    made = [
        Panel(
            "Energy kept", _NUMBERS, _ENERGY, curves(lambda receiver: exactly(taken[receiver].energy_kept))
        ),
        panel("One steady path", DETECTION, Outcomes.detection, *scenes[0]),
    ]
    for scene in scenes[1:]:
        made.append(panel("Four users", IDENTIFICATION, Outcomes.identification, *scene))
        made.append(panel("Four users", _DELAY, median_delay_error_chips, *scene))
    return made
