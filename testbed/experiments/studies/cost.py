"""Run time on one core, and storage, against the preamble's length.

Ten users send random chips. The Doppler step shrinks as the preamble grows, so the search keeps the paper's
3080 columns, and P stays 80. One user is heard at 10 dB every 10 ms. "Every shift" is `--exhaustive`;
"direct" multiplies each window by the whole dictionary, as the paper costs the MF. Storage is counted in
single precision: for C-SA, the kernels and the compressed dictionary, to which the product adds its Gram
matrix for speed; for the MF by FFT, each user's spectrum over at least four windows. Receivers that the user
chose take the place of those with screening.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from captures import Block, Samples
from captures.support.cache import cache_key
from testbed import algorithms, own_code
from testbed.experiments.figures import Curve, Panel, Quantity
from testbed.experiments.intervals import exactly, geometric_mean
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.paper import RATE_HZ, SAMPLES_A_CHIP, Line, chosen_lines
from testbed.experiments.tasks import Measure
from testbed.experiments.trials import analysers_for
from testbed.receivers import METHODS
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.sequencer import search_blocks
from testbed.signals import Profile, load_profile, profile_from_dict, profile_to_dict
from testbed.simulation import Scene, simulate

COLUMNS = 3

_CHIPS = Quantity("chips", "Preamble length M (chips)", log=True)
_TIME = Quantity("cpu_us_per_shift", "Processor time a shift (µs)", log=True)
_STORAGE = Quantity("storage_mb", "Storage (MB)", log=True)
_DURATION_S, _DIRECT_SHIFTS = 0.05, 256
_CHANNELS, _SHIFT = 80, 10 * SAMPLES_A_CHIP  # the paper's P and N

_DIRECT, _GRAM = "MF, direct", "C-SA with its Gram matrix"
_STYLES = {"MF": ("mf", 0), "C-SA": ("csa", 0), _DIRECT: ("mf", 1), _GRAM: ("csa", 3)}


def panels(design: Design, measure: Measure) -> list[Panel]:
    lengths, repeats = design.chips or (127, 255, 511, 1023, 2047), min(2 + design.trials // 100, 30)
    lines = tuple(chosen_lines(design) or map(Line.of, METHODS))
    code = cache_key(own_code.sources(design.loaded))
    results = measure([Cost(chips, repeats, design.seed, lines, code) for chips in reversed(lengths)])[::-1]
    styles = {line.label: (line.receiver.method, line.variant) for line in lines} | _STYLES
    made = []
    for title in results[0]:
        quantity, estimate = (_STORAGE, exactly) if title == "Storage" else (_TIME, geometric_mean)
        curves = [
            Curve(
                {"MF": "MF, by FFT", "C-SA": "C-SA, P = 80"}.get(label, label),
                lengths,
                [estimate(result[title][label]) for result in results],
                *styles[label],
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
    screened: tuple[Line, ...]
    code: str  # stands for the user's own, so that the journal sees a change in it

    def __call__(self) -> dict[str, dict[str, Any]]:
        profile = self._profile()
        samples = simulate(Scene(profile, 10.0, active=1, seed=self.seed), _DURATION_S).samples

        def times_us(line: Line, exhaustive: bool) -> list[float]:
            receiver = line.receiver.as_shipped()
            receiver = replace(receiver, channels=_CHANNELS) if receiver.takes("channels") else receiver
            search = replace(receiver.search(profile), exhaustive=exhaustive)
            (analyser,), times_s = analysers_for(search, StreamFormat(RATE_HZ)), []
            for _ in range(1 + self.repeats):  # a receiver loads and builds some things at its first burst
                begun_s = time.thread_time()
                search_blocks(analyser, [Block(samples, 0)])
                times_s.append(time.thread_time() - begun_s)
            return [1e6 * time_s * _SHIFT / len(samples) for time_s in times_s[1:]]

        screened = {line.label: times_us(line, False) for line in self.screened}
        every = {line.label: times_us(line, True) for line in map(Line.of, ("mf", "csa"))}
        phi = algorithms.dictionary(profile)
        every[_DIRECT] = [_direct_us(phi, samples) for _ in range(self.repeats)]

        (window, columns), complex_bytes = phi.shape, phi.itemsize
        # The kernels are real, since the Doppler range is symmetric.
        compressed = _CHANNELS * (window * complex_bytes // 2 + columns * complex_bytes)
        sizes = {
            "MF": len(profile.users) * 2 ** math.ceil(math.log2(4 * window)) * complex_bytes,
            _DIRECT: phi.nbytes,
            "C-SA": compressed,
            _GRAM: compressed + columns**2 * complex_bytes,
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


def _direct_us(phi: Samples, samples: Samples) -> float:
    """The time a shift for all projections, as one matrix product, and the search for the largest."""
    filters = phi.conj()
    windows = np.lib.stride_tricks.sliding_window_view(samples, len(filters))[::_SHIFT][:_DIRECT_SHIFTS]
    begun_s = time.thread_time()
    np.abs(np.ascontiguousarray(windows) @ filters).argmax(axis=1)
    return 1e6 * (time.thread_time() - begun_s) / len(windows)
