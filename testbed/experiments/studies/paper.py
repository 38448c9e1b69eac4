"""The paper's receivers and scenes, as cases for `experiments.trials`.

Here a trial is a record, the 0.512 ms of arrival times around a scene. As in the paper, what a receiver
reports outside the record does not count, and its false-alarm probability is that of a record of noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from devices import RadioSettings
from devices.sim.delay_profiles import delay_profile
from testbed.experiments.figures import Curve, variants
from testbed.experiments.intervals import Estimate
from testbed.experiments.outcomes import Outcomes
from testbed.experiments.studies.design import Design
from testbed.experiments.tasks import Measure
from testbed.experiments.trials import Case, run_cases
from testbed.method_texts import is_own, keys_of, method_settings
from testbed.own_code import OwnFunction
from testbed.radio_filters import radio_filter
from testbed.results.views.palette import method_title
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_from_dict, profile_to_dict
from testbed.simulation import Scene

RATE_HZ, SAMPLES_A_CHIP = 2e6, 2  # of the profile `paper`
_PERIOD_SAMPLES = 3000  # six preambles: each scene is alone within every horizon
_RECORD = range(-240, 784)  # from the start of a period, with the scene's arrivals in the middle

# How each differs from the paper's scene. Their order is part of their seeds.
_SCENES: dict[str, dict[str, Any]] = {
    "paper": {},
    "one path": {"active": 1, "fading": False},
    "noise": {"active": 0},
    "two paths": {"active": 1, "fading": False},
}


def false_alarm_rate(probability: float) -> float:
    """The rate in a second at which a record of noise has this probability of a false alarm."""
    return float(round(-math.log1p(-probability) * RATE_HZ / len(_RECORD)))


@dataclass(frozen=True)
class StudiedReceiver:
    """The fields of a `Search` for one method. By default it is set as in the paper."""

    method: str  # with settings of its own, if the user gave it
    channels: int | None = None
    sampler: str = "kl"
    solver: str | None = None
    active: int | None = None
    rule: str = "paper"
    false_alarm_rate: float = false_alarm_rate(0.1)
    compression: float | None = None  # for the stream form of csa; `channels` gives the paper's
    loaded: tuple[OwnFunction, ...] = ()

    @property
    def is_own(self) -> bool:
        """Such a receiver has its own rule and threshold, and cannot be told the number of users."""
        return is_own(self.method)

    @property
    def label(self) -> str:
        return method_title(self.method) + (f", P = {self.channels}" if self.channels else "")

    def takes(self, setting: str) -> bool:
        """Whether a study may vary its `channels` or `compression`: it has that, and fixes neither."""
        return setting in keys_of(self.method) and not {"channels", "compression"} & set(
            method_settings(self.method)
        )

    def search(self, profile: Profile) -> Search:
        settings = dict(vars(self))
        search = Search(profile, (settings.pop("method"),), **settings).for_method(self.method)
        # A solver in the text would choose the paper's form.
        return replace(search, compression=self.compression) if self.compression else search

    def as_shipped(self) -> "StudiedReceiver":
        """With the product's default rule and threshold."""
        return replace(self, rule=Search.rule, false_alarm_rate=Search.false_alarm_rate)


@dataclass(frozen=True)
class Line:
    """A receiver, and how its curve is drawn."""

    receiver: StudiedReceiver
    label: str
    variant: int = 0

    @classmethod
    def of(cls, method: str, channels: int | None = None) -> "Line":
        receiver = StudiedReceiver(method, channels)
        return cls(receiver, receiver.label, {60: 1, 100: 2}.get(channels or 0, 0))

    def curve(self, x: Sequence[float], y: Sequence[Estimate]) -> Curve:
        return Curve(self.label, x, y, self.receiver.method, self.variant)


def chosen_lines(design: Design, size_known: bool = False) -> list[Line]:
    """The receivers that the user gave in place of a study's own, if any. Where a study tells receivers the
    number of users, the label of one that cannot be told says so."""
    titles, lines = list(map(method_title, design.methods)), []
    for text, title, (_, variant) in zip(design.methods, titles, variants(design.methods), strict=True):
        label = (title if titles.count(title) == 1 else text) + ", size unknown" * (
            size_known and is_own(text)
        )
        lines.append(Line(StudiedReceiver(text, loaded=design.loaded), label, variant))
    return lines


@dataclass(frozen=True)
class PaperCase:
    """A receiver and what it hears: the scene of the "paper", "noise", or one user with "one path" or "two
    paths", which are equal and do not fade."""

    receiver: StudiedReceiver
    snr_db: float = 0.0
    scene: str = "paper"
    loss_db: float = 0.0  # the very same paths and noise, with the signal this much weaker
    apart_chips: float = 0.0  # of the two paths
    radio_compression: int = 1
    radio_filter: str | None = None
    antennas: int = 1  # they fade independently

    def case(self, seed: int) -> Case:
        profile = _profile(paths=1 if self.scene == "one path" else 2)
        scene = Scene(profile, self.snr_db, seed=seed, **_SCENES[self.scene])
        if self.scene == "two paths":
            apart_s = self.apart_chips * SAMPLES_A_CHIP / RATE_HZ
            scene = replace(scene, channel=delay_profile([(0.0, 0.0), (apart_s, 0.0)]))
        radio = RadioSettings(
            RATE_HZ,
            compression=self.radio_compression,
            filter=radio_filter(self.radio_filter, self.radio_compression, profile, RATE_HZ),
            antennas=tuple(range(self.antennas)),
        )
        series = list(_SCENES).index(self.scene)
        return Case(self.receiver.search(profile), scene, radio, None, series, self.loss_db, _RECORD)


@cache
def _profile(paths: int) -> Profile:
    """Receivers know the number of paths. One that reported two for one would be scored on the better."""
    fields = profile_to_dict(load_profile("paper"))
    fields["signal"]["repeat_s"] = _PERIOD_SAMPLES / RATE_HZ
    fields["search"]["paths_per_user"] = paths
    return profile_from_dict(fields)


def run_paper_cases(
    trials: dict[PaperCase, int], seed: int, measure: Measure, most_a_task: int = 100
) -> dict[PaperCase, Outcomes]:
    """Run each case so many times."""
    cases = [(case.case(seed), count) for case, count in trials.items()]
    return {case: own for case, (own,) in zip(trials, run_cases(cases, measure, most_a_task), strict=True)}


def median_delay_error_chips(outcomes: Outcomes) -> Estimate:
    return outcomes.median_delay_error_samples().scaled(1 / SAMPLES_A_CHIP)


def delay_rmse_chips(outcomes: Outcomes) -> Estimate:
    return outcomes.delay_rmse_samples().scaled(1 / SAMPLES_A_CHIP)
