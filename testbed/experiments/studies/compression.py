"""What C-SA loses as it takes fewer numbers for each sample: with each sampler, with each filter in the
radio, and with several antennas.

The stream form takes 1/N, and the paper's form P/20. The size of the set is unknown, and the rule and the
threshold are the product's defaults. Detection is that of one steady path; "four users" is the paper's
scene. The energy bound is the joint receiver on all the samples, with its SNR lowered by the energy that the
KL-optimal kernels lose. No kernels keep more than those, so it shows what the energy alone allows.

Two equal, steady paths of one user count as resolved if that user alone is named, with exactly two paths,
each within 0.2 chip. Antennas fade independently, and each has the SNR and the numbers that are shown.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import Estimate, exactly
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.identification import IDENTIFICATION
from testbed.experiments.studies.paper import (
    SAMPLES_A_CHIP,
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
FIGURES = _OF_SAMPLERS, _OF_FILTERS, _OF_ANTENNAS = "", "-radio", "-antennas"

_NUMBERS = Quantity("numbers_a_sample", "Complex numbers for each sample", log=True, fractions=True)
_ENERGY = Quantity("energy_kept", "Share of a preamble's energy", reach=1)
_DELAY = Quantity("median_delay_error_chips", "Median delay error (chips)", log=True)
_RESOLUTION = Quantity("resolution_rate", "Rate of resolving both paths", reach=1)

_COMPRESSIONS = (32, 16, 8, 4, 2)
_RADIO_COMPRESSIONS = (8, 4, 2)  # a Pluto's is 4
_CHANNELS = (20, 40, 80)
_ANTENNAS = (1, 2, 4)
_SAMPLERS = {
    "kl": "KL",
    "gaussian": "Gaussian",
    "bernoulli": "Bernoulli",
    "dft": "DFT",
    "lowpass": "low-pass",
}
_FILTERS = ("kl", "lowpass", "none")
_LONE_PATH_DB = -4.0  # 20 dB over the preamble: found every time with all its energy, and seldom with a tenth
_FOLDED_PATH_DB = -7.0  # half of that, which tells filters apart at N = 4
_TWO_PATHS_DB, _APART_CHIPS, _RESOLVED_CHIPS = 5.0, (1.0, 0.5), 0.2
_CSA, _JOINT = StudiedReceiver("csa").as_shipped(), StudiedReceiver("joint").as_shipped()


@dataclass(frozen=True)
class _Series:
    """One curve in each panel of a figure. Its points are cases that have yet to be given their scene."""

    label: str
    points: Sequence[PaperCase]
    variant: int
    is_bound: bool = False  # each point stands for the joint receiver, with the energy that the point keeps


@dataclass(frozen=True)
class _Measurement:
    """One panel. Without a scene, it shows the energy kept."""

    title: str
    y: Quantity = _ENERGY
    estimate: Callable[[Outcomes], Estimate] = Outcomes.identification
    scene: dict[str, Any] | None = None  # fields of a `PaperCase`


def panels(design: Design, measure: Measure) -> list[Panel]:
    figures = _figures(design)
    points = list(dict.fromkeys(p for series, _ in figures.values() for each in series for p in each.points))
    infos, _ = intakes([point.case(design.seed) for point in points], measure)
    taken = dict(zip(points, infos, strict=True))

    def cases(series: _Series, scene: dict[str, Any]) -> list[PaperCase]:
        if not series.is_bound:
            return [replace(point, **scene) for point in series.points]
        losses_db = (round(-10 * math.log10(taken[point].energy_kept), 2) for point in series.points)
        return [PaperCase(_JOINT, loss_db=loss_db, **scene) for loss_db in losses_db]

    trials = {
        case: design.trials
        for series, measurements in figures.values()
        for each in series
        # Point by point, so that a worker meets one receiver's tasks one after another.
        for own in zip(*(cases(each, one.scene) for one in measurements if one.scene), strict=True)
        for case in own
    }
    outcomes = run_paper_cases(trials, design.seed, measure)

    def curve(series: _Series, measurement: _Measurement) -> Curve:
        if measurement.scene:
            y = [measurement.estimate(outcomes[case]) for case in cases(series, measurement.scene)]
        else:
            y = [exactly(taken[point].energy_kept) for point in series.points]
        method = None if series.is_bound else series.points[0].receiver.method
        numbers = [taken[point].numbers_a_sample for point in series.points]
        return Curve(series.label, numbers, y, method, series.variant)

    return [
        Panel(
            one.title, _NUMBERS, one.y, [curve(s, one) for s in series if one.scene or not s.is_bound], figure
        )
        for figure, (series, measurements) in figures.items()
        for one in measurements
    ]


def _figures(design: Design) -> dict[str, tuple[list[_Series], list[_Measurement]]]:
    """Receivers that the user chose are drawn in the first alone, since not all can search the others."""
    snrs_db = design.snrs_db or (8.0, 20.0)
    four_users = [
        _Measurement(f"Four users at {snr_db:g} dB", y, estimate, {"snr_db": snr_db})
        for snr_db in snrs_db
        for y, estimate in ((IDENTIFICATION, Outcomes.identification), (_DELAY, median_delay_error_chips))
    ]
    energy = _Measurement("Energy kept")
    figures = {_OF_SAMPLERS: (_samplers(design), [energy, _lone_path(_LONE_PATH_DB), *four_users])}
    if design.methods:
        return figures
    folded = [energy, _lone_path(_FOLDED_PATH_DB), *four_users, *map(_two_paths, _APART_CHIPS)]
    return figures | {
        _OF_FILTERS: (_filters(), _titled("In the radio", folded)),
        _OF_ANTENNAS: (
            _antennas(),
            _titled("Antennas", [one for one in four_users if one.y is IDENTIFICATION]),
        ),
    }


def _titled(subject: str, measurements: list[_Measurement]) -> list[_Measurement]:
    """The figures share one table, in which a title names a panel."""
    return [replace(one, title=f"{subject}: {one.title[0].lower()}{one.title[1:]}") for one in measurements]


def _lone_path(snr_db: float) -> _Measurement:
    scene = {"scene": "one path", "snr_db": snr_db}
    return _Measurement(f"One steady path at {snr_db:g} dB", DETECTION, Outcomes.detection, scene)


def _two_paths(apart_chips: float) -> _Measurement:
    scene = {"scene": "two paths", "snr_db": _TWO_PATHS_DB, "apart_chips": apart_chips}
    resolved = partial(Outcomes.resolution, within_samples=_RESOLVED_CHIPS * SAMPLES_A_CHIP)
    return _Measurement(
        f"Paths {apart_chips:g} chip apart at {_TWO_PATHS_DB:g} dB", _RESOLUTION, resolved, scene
    )


def _along_compression(receiver: StudiedReceiver, compressions: Sequence[int]) -> list[PaperCase]:
    if not receiver.takes("compression"):
        return [PaperCase(receiver)]
    return [PaperCase(replace(receiver, compression=n)) for n in compressions]


def _samplers(design: Design) -> list[_Series]:
    bound = _Series("Energy bound", [*_along_compression(_CSA, _COMPRESSIONS), PaperCase(_JOINT)], 0, True)
    if design.methods:
        chosen = (
            _Series(line.label, _along_compression(line.receiver.as_shipped(), _COMPRESSIONS), line.variant)
            for line in chosen_lines(design)
        )
        return [*chosen, bound]
    points = {
        f"C-SA, {label}": _along_compression(replace(_CSA, sampler=sampler), _COMPRESSIONS)
        for sampler, label in _SAMPLERS.items()
    }
    points["C-SA, the paper's form"] = [PaperCase(replace(_CSA, channels=p)) for p in _CHANNELS]
    points["MF"] = [PaperCase(StudiedReceiver("mf").as_shipped())]
    return [*(_Series(*each, variant) for variant, each in enumerate(points.items())), bound]


def _filters() -> list[_Series]:
    in_radio = (
        _Series(
            f"Radio filter {name}",
            [PaperCase(_CSA, radio_compression=n, radio_filter=name) for n in _RADIO_COMPRESSIONS],
            variant,
        )
        for name, variant in zip(_FILTERS, (3, 4, 5), strict=True)
    )
    return [*in_radio, _Series("Block kernels, KL", _along_compression(_CSA, _RADIO_COMPRESSIONS), 0)]


def _antennas() -> list[_Series]:
    points = _along_compression(_CSA, _COMPRESSIONS)
    return [
        _Series(f"{count} antenna{'s' * (count > 1)}", [replace(p, antennas=count) for p in points], variant)
        for count, variant in zip(_ANTENNAS, (0, 3, 5), strict=False)
    ]
