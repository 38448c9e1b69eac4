"""Run time on one core, and storage, against the preamble's length.

Ten users send random chips. The Doppler step shrinks as the preamble grows, so the search keeps the paper's
3080 columns, and P stays 80. One user is heard at 10 dB every 10 ms. "Every shift" is `--exhaustive`;
"direct" multiplies each window by the whole dictionary, as the paper costs the MF. Storage is that of the
filters or kernels and of the compressed dictionary; the product also keeps its Gram matrix, for speed.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures import Samples
from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import exactly, geometric_mean
from testbed.experiments.studies.design import Design, Measure
from testbed.experiments.studies.trials import RATE_HZ, timed_search
from testbed.methods import METHODS
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_from_dict, profile_to_dict
from testbed.simulation import Scene, simulate
from testbed.views.palette import method_title

COLUMNS = 3

_CHIPS = Quantity("chips", "Preamble length M (chips)", log=True)
_TIME = Quantity("cpu_us_per_shift", "Processor time a shift (µs)", log=True)
_STORAGE = Quantity("storage_mb", "Storage (MB)", log=True)
_DURATION_S, _DIRECT_SHIFTS = 0.05, 256

_DIRECT, _GRAM = "MF, direct", "C-SA with its Gram matrix"
_STYLES = {_DIRECT: ("mf", 1), _GRAM: ("csa", 3)} | {method_title(method): (method, 0) for method in METHODS}


def panels(design: Design, measure: Measure) -> list[Panel]:
    lengths, repeats = design.chips or (127, 255, 511, 1023, 2047), min(2 + design.trials // 100, 30)
    results = measure([Cost(chips, repeats, design.seed) for chips in reversed(lengths)])[::-1]
    made = []
    for title in results[0]:
        quantity, estimate = (_STORAGE, exactly) if title == "Storage" else (_TIME, geometric_mean)
        curves = [
            Curve(
                {"MF": "MF, by FFT", "C-SA": "C-SA, P = 80"}.get(label, label),
                lengths,
                [estimate(result[title][label]) for result in results],
                *_STYLES[label],
            )
            for label in results[0][title]
        ]
        made.append(Panel(title, _CHIPS, quantity, curves))
    return made


@dataclass(frozen=True)
class Cost:
    """A task: everything for one length, so that its times come from one machine. By panel, then by curve."""

    chips: int
    repeats: int
    seed: int

    def __call__(self) -> dict[str, dict[str, Any]]:
        from testbed.receivers.bank import Bank
        from testbed.receivers.space import Space
        from testbed.receivers.sparse.dictionary import build_dictionary

        profile = self._profile()
        samples = simulate(Scene(profile, 10.0, active=1, seed=self.seed), _DURATION_S).samples
        space = Space(Search(profile), RATE_HZ)

        def times_us(method: str, exhaustive: bool) -> list[float]:
            search, shifts = Search(profile, (method,), exhaustive=exhaustive), len(samples) / space.shift
            return [1e6 * timed_search(search, samples)[1] / shifts for _ in range(self.repeats)]

        screened = {method_title(method): times_us(method, False) for method in METHODS}
        every = {method_title(method): times_us(method, True) for method in ("mf", "csa")}
        columns = space.columns(space.dopplers, range(space.delays))
        every[_DIRECT] = [_direct_us(columns, samples, space.shift) for _ in range(self.repeats)]

        dictionary = build_dictionary(space, space.dopplers, "kl", profile.search.channels)
        assert dictionary.kernels is not None
        compressed = dictionary.kernels.nbytes + dictionary.columns.nbytes
        sizes = {
            "MF": sum(getattr(part, "nbytes", 0) for part in vars(Bank(space.templates)).values()),
            _DIRECT: columns.nbytes,
            "C-SA": compressed,
            _GRAM: compressed + dictionary.gram.nbytes,
        }
        return {
            "Every shift in full, as in the paper": every,
            "With screening, the default": screened,
            "Storage": {label: size / 1e6 for label, size in sizes.items()},
        }

    def _profile(self) -> Profile:
        fields, generator = profile_to_dict(load_profile("paper")), np.random.default_rng(self.seed)
        for key in ("max_doppler_hz", "doppler_step_hz"):
            fields["search"][key] *= 255 / self.chips
        users = {user: {"chips": generator.choice([-1, 1], self.chips).tolist()} for user in fields["users"]}
        return profile_from_dict(fields | {"users": users})


def _direct_us(columns: Samples, samples: Samples, shift: int) -> float:
    """The time a shift for all projections, as one matrix product, and the search for the largest."""
    filters = columns.conj().T
    windows = np.lib.stride_tricks.sliding_window_view(samples, len(filters))[::shift][:_DIRECT_SHIFTS]
    begun_s = time.thread_time()
    np.abs(np.ascontiguousarray(windows) @ filters).argmax(axis=1)
    return 1e6 * (time.thread_time() - begun_s) / len(windows)
