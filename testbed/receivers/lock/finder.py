"""Finding each user's carriers anywhere within the largest offset, for much less than a full search.

Every way here only proposes peaks. `CarrierFinder` then fits them off the grid, and believes those that
are significant.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from testbed.algorithms.likelihood import llr_to_ratio, part_of
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.records import PEAK, Paths, Peaks, as_paths, joined
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.bank import Bank
from testbed.receivers.common.loudness import loud_stretches
from testbed.receivers.common.residual import USER_FLOOR, Residual
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.guard.payloads import Guard, Verdict
from testbed.receivers.lock.ambiguity import Ambiguity
from testbed.receivers.lock.differential import DifferentialSearch
from testbed.receivers.offgrid.folding import FoldingReceiver
from testbed.receivers.offgrid.receiver import JointReceiver

# What a wide search may cost, in filters for each sample of a frame. A filter takes about a nanosecond.
_WHOLE_FILTERS, _WHOLE_FILTERS_A_SECOND = 64, 2.5e8  # below either, all of every frame is searched
_SWEEP_LOCKED, _SWEEP_SEARCHING, _LOUD_FILTERS = 4, 30, 100
_FIRST_FRAME_OUTPUTS = 1e9  # the first frame is searched in full, up to this many outputs
_UNCOVER_FRAMES = 16  # how often a known user is cancelled, to look for others under it
# A false lock brings a false alarm with it, so it needs this much more LLR, which makes it 4.5 times rarer.
_LOCK_MARGIN = 1.5
# The differential search multiplies samples, so it needs a sampler that keeps this share of the energy.
# Below that, the loud stretches are searched in full instead. Either one in the other's place misses 40% of
# the first 40 bursts of two new carriers: at -5 dB on all the samples, and at 5 dB for N = 8.
_DIFFERENTIAL_KEPT = 0.55
_TRIAL_SHARE = 0.6  # of the threshold, for a peak on the coarse grid
# A chirp or a Zadoff-Chu sequence matches almost as well at another delay and frequency, and the coarse grid
# may favour that side peak. So this many peaks are fitted, down to this share of the highest.
_MAX_FITS, _FITTED_SHARE = 4, 0.5
_CLOSE_SHARE = 0.7  # a fit that explains this much of the best one's energy may be the true one
_SIDE_LOBE_CYCLES = 16  # over a preamble. Further off, its side lobes in frequency are below -34 dB
_RENEWED = 2  # locks that a frame renews, of those whose users are still where they were


class Carrier(NamedTuple):
    user: int
    frequency: float


class _BurstFit(NamedTuple):
    """One significant burst: its best fit, and each frequency that fits nearly as well with its share."""

    path: Paths
    explained: float
    close: list[tuple[float, float]]


class CarrierFinder:
    def __init__(self, space: SearchSpace) -> None:
        self._space, self._bank = space, Bank(space.templates, space.coarse_dopplers(space.reach), rough=True)
        axes = space.off_grid_axes(space.rate_hz, space.reach)
        self._threshold = space.burst_threshold(*axes) + _LOCK_MARGIN
        self._filters = self._bank.cost(len(self._bank.centres))
        self._searches_all = self._filters <= max(_WHOLE_FILTERS, _WHOLE_FILTERS_A_SECOND / space.rate_hz)
        whole = space.templates.energy_kept.min() > _DIFFERENTIAL_KEPT
        self._differential = DifferentialSearch(space) if whole and not self._searches_all else None
        self._guard = None if space.search.min_match == 0 else Guard(space)
        # The bank keeps one peak in a few positions, and an ambiguous side peak may lie nearer than that.
        # Without this search, an oversampled chirp on two carriers is not followed.
        self._ambiguity = (
            Ambiguity(space, min(32, space.length // 4)) if space.templates.is_ambiguous else None
        )
        self._canceller = JointReceiver(space)
        self._same = max(space.max_doppler, 0.25 / space.duration)  # frequencies this near are one carrier
        # How far in frequency a burst's own side lobes reach, and what a fit leaves of it.
        self._side_lobes = max(space.one_carrier, min(1 / space.chip, _SIDE_LOBE_CYCLES / space.duration))

    def carriers(self, frame: Baseband, number: int, locked: Sequence[Carrier]) -> list[Carrier]:
        """Those on which users are seen in the frame of this `number`. `locked` has the oldest lock first."""
        residual, every = Residual(self._space, frame), self._bank.centres
        if self._searches_all or number == 0:
            affordable = max(3 * self._space.length, int(_FIRST_FRAME_OUTPUTS / self._filters))
            peaks = self._scan(frame, frame.valid if self._searches_all else frame.valid[:affordable], every)
        else:
            peaks = self._sweep(frame, number, bool(locked))
        if self._differential:
            proposed = self._differential.peaks(frame.samples)
            least = self._floors(frame)[proposed["user"]] * residual.own_levels(as_paths(proposed))
            peaks = joined(peaks, proposed[proposed["power"] > least])
        elif not self._searches_all and number:
            peaks = joined(peaks, self._where_loud(frame, locked))
        sightings = self._confirmed(residual, peaks, locked)
        seen = self._agreed(sightings, locked)

        new = [one for one in sightings if not self._near(self._carrier(one.path), locked)]
        if sightings and (new or number % _UNCOVER_FRAMES == 0):
            over = (new or sightings)[number // _UNCOVER_FRAMES % len(new or sightings)]
            seen += self._under(frame, over, [*locked, *seen])
        return seen

    # Where to look

    def _floors(self, frame: Baseband) -> np.ndarray:
        """[user]: the power over the level at which a peak on the coarse grid is worth a fit."""
        own = self._space.on_own_span(frame.threshold(self._threshold))
        return llr_to_ratio(part_of(own, _TRIAL_SHARE, frame.antennas), self._space.templates.dof)

    def _within(self, frame: Baseband, stretch: range, search: Callable[[Samples], Peaks]) -> Peaks:
        """What `search` finds in one stretch, at the frame's own positions."""
        first = max(stretch.start - self._space.lead, 0)
        peaks = search(frame.between(first, stretch.stop + self._space.lead))
        peaks["position"] += first
        return peaks

    def _scan(self, frame: Baseband, stretch: range, centres: np.ndarray) -> Peaks:
        return self._within(
            frame, stretch, lambda part: self._bank.scan(part, centres, self._floors(frame)).peaks
        )

    def _sweep(self, frame: Baseband, number: int, locked: bool) -> Peaks:
        """This frame's part of a full search over one period, for users too weak to show otherwise."""
        space, every = self._space, self._bank.centres
        span = min(len(frame.core), math.ceil(space.period or len(frame.core)) + space.length)
        share = (
            (_SWEEP_LOCKED if locked else _SWEEP_SEARCHING) * len(frame.core) / (span * self._bank.cost(1))
        )
        first, stop = math.floor(number * share), math.floor((number + 1) * share)
        centres = every.take(np.arange(first, min(stop, first + len(every))), mode="wrap")
        return (
            self._scan(frame, frame.valid[: frame.core.start + span], centres)
            if len(centres)
            else np.zeros(0, PEAK)
        )

    def _where_loud(self, frame: Baseband, locked: Sequence[Carrier]) -> Peaks:
        """A full search of each loud stretch that no known carrier explains, as far as is affordable."""
        space, every, found = self._space, self._bank.centres, [np.zeros(0, PEAK)]
        known, screen = self._centres(locked), self._canceller.screen

        def on_known(part: Samples) -> Peaks:
            needed = frame.threshold(self._threshold)
            return joined(*(screen.candidates(part, centre, needed).peaks for centre in known))

        budget = max(_LOUD_FILTERS * len(frame.core) // self._filters, 3 * space.length)
        for stretch in loud_stretches(space, frame):
            if known:
                peaks = self._within(frame, stretch, on_known)
                if (
                    len(peaks)
                    and np.max(peaks["power"] / peaks["level"] / self._floors(frame)[peaks["user"]]) > 1.3
                ):
                    found.append(peaks)
                    continue
            if budget > space.length:
                found.append(self._scan(frame, stretch[:budget], every))
                budget -= len(stretch)
        return joined(*found)

    def _under(self, frame: Baseband, over: _BurstFit, known: list[Carrier]) -> list[Carrier]:
        """Carriers that show once the bursts around one sighting, on the `known` carriers, are cancelled."""
        space, position, found = self._space, round(over.path["position"][0]), list[Carrier]()
        block = space.sampler.hop
        first = max(0, (position - 2 * space.length) // block * block)
        samples = frame.between(first, position + 3 * space.length + block)
        valid = range(max(0, frame.valid.start - first), min(samples.shape[1], frame.valid.stop - first))
        part = replace(frame, samples=samples, valid=valid, core=valid)
        for _ in range(3):
            left = self._canceller.detect(part, self._centres(known)).residual
            if left is None:
                break
            rest, middle = replace(part, samples=left), position - first
            peaks = self._scan(
                rest, range(middle - space.length, middle + 2 * space.length), self._bank.centres
            )
            peaks = peaks[peaks["power"] > 10 * USER_FLOOR * over.explained]
            # What is left of a real burst still looks like that user, on a ridge or a side lobe nearby.
            own = (peaks["user"] == over.path["user"][0]) & (peaks["power"] < 0.1 * over.explained)
            own &= np.abs(peaks["frequency"] - over.path["frequency"][0]) <= self._side_lobes
            sightings = self._confirmed(Residual(space, rest), peaks[~own], known)
            new = [one for one in self._agreed(sightings, known) if not self._near(one, known)]
            if not new:
                break
            found, known = found + new, known + new
        return found

    # What to believe

    def _confirmed(self, residual: Residual, peaks: Peaks, locked: Sequence[Carrier]) -> list[_BurstFit]:
        """The significant bursts, strongest first. A few on one carrier are as good as all."""
        sightings, followed = list[_BurstFit](), dict[int, Peaks]()
        for candidates in self._by_burst(peaks):
            carrier = self._carrier(candidates)
            own = [one for one in locked if one.user == carrier.user and self._near(carrier, [one])]
            if own and not self._ambiguity:  # its lock only needs renewing
                followed.setdefault(locked.index(own[0]), candidates[:1])
                continue
            seen = sum(self._among(carrier, [self._carrier(one.path)], coarse=True) for one in sightings)
            if seen >= (1 if self._among(carrier, locked, coarse=True) else 4):
                continue
            if self._ambiguity:
                nearby = self._ambiguity.peaks(residual.samples, candidates[:1])
                candidates = joined(
                    candidates, nearby[nearby["power"] >= _FITTED_SHARE * candidates["power"][0]][:_MAX_FITS]
                )
            sighting = self._sighting(residual, candidates)
            if sighting and not self._is_payload(residual, sighting):
                sightings.append(sighting)
        renewed = (self._sighting(residual, followed[lock]) for lock in sorted(followed))
        return sorted([*sightings, *islice(filter(None, renewed), _RENEWED)], key=lambda one: -one.explained)

    def _by_burst(self, peaks: Peaks) -> Iterator[Peaks]:
        """For each sender's burst, strongest first: the peaks of which any may be the true one."""
        # A user's side lobes and its cross-correlation with others lie far below the peak they come from.
        peaks = peaks[best_in_horizon(peaks["position"], peaks["power"], self._space.duration, share=0.25)]
        peaks = peaks[np.argsort(-peaks["power"], kind="stable")]
        rows = peaks.tolist()
        left = list(range(len(rows)))
        while left:
            user, position, frequency, power, _ = rows[left[0]]
            near = 0.9 * self._space.durations[user]
            together = [k for k in left if rows[k][0] == user and abs(rows[k][1] - position) < near]
            together = [k for k in together if abs(rows[k][2] - frequency) <= self._side_lobes]
            left = sorted(set(left).difference(together))
            yield peaks[[k for k in together if rows[k][3] >= _FITTED_SHARE * power][:_MAX_FITS]]

    def _sighting(self, residual: Residual, candidates: Peaks) -> _BurstFit | None:
        paths = as_paths(candidates)
        fits = [
            residual.fit_alone(paths[k : k + 1], 0.003 * candidates["level"][0]) for k in range(len(paths))
        ]
        explained = max(fits)
        path = paths[[fits.index(explained)]]
        if residual.margin(path, explained, residual.frame.threshold(self._threshold)) < 0:
            return None
        shares = zip(paths["frequency"].tolist(), np.divide(fits, explained).tolist(), strict=True)
        return _BurstFit(
            path, explained, [(frequency, share) for frequency, share in shares if share >= _CLOSE_SHARE]
        )

    def _is_payload(self, residual: Residual, sighting: _BurstFit) -> bool:
        guard = self._guard
        return guard is not None and guard.judge(sighting.path, residual, self._threshold) is Verdict.PAYLOAD

    def _agreed(self, sightings: list[_BurstFit], locked: Sequence[Carrier]) -> list[Carrier]:
        """The fewest carriers that account for all the sightings. Where one burst cannot tell its true peak
        from a side peak, several together usually can. In doubt, a carrier that is locked is preferred."""

        def support(carrier: Carrier, sighting: _BurstFit) -> float:
            user = int(sighting.path["user"][0])
            shares = [
                share
                for frequency, share in sighting.close
                if self._among(Carrier(user, frequency), [carrier])
            ]
            return max(shares, default=0.0)

        carriers: list[Carrier] = []
        while sightings:
            options = [
                Carrier(int(one.path["user"][0]), frequency)
                for one in sightings
                for frequency, _ in one.close
            ]
            best = max(
                options, key=lambda c: (self._among(c, locked), sum(support(c, one) for one in sightings))
            )
            carriers.append(best)
            sightings = [one for one in sightings if not support(best, one)]
        return carriers

    @staticmethod
    def _carrier(path: Paths) -> Carrier:
        return Carrier(int(path["user"][0]), float(path["frequency"][0]))

    def _centres(self, carriers: Sequence[Carrier]) -> list[float]:
        return [one.frequency for k, one in enumerate(carriers) if not self._near(one, carriers[:k])]

    def _near(self, carrier: Carrier, others: Sequence[Carrier]) -> bool:
        return any(abs(other.frequency - carrier.frequency) <= self._same for other in others)

    def _among(self, carrier: Carrier, others: Sequence[Carrier], coarse: bool = False) -> bool:
        reach = 2 * self._same + (0.4 / self._space.duration if coarse else 0)
        return any(
            other.user == carrier.user and abs(other.frequency - carrier.frequency) <= reach
            for other in others
        )


class FoldingFinder:
    """For signals that show only when periods are summed: the whole wide search, now and then."""

    def __init__(self, space: SearchSpace) -> None:
        self._receiver = FoldingReceiver(space, cancels=False, reach=space.reach)
        self._frame_s = self._receiver.period * space.search.periods / space.rate_hz

    def carriers(self, frame: Baseband, number: int, locked: Sequence[Carrier]) -> list[Carrier]:
        if number % math.ceil((2.0 if locked else 0.25) / self._frame_s):
            return []
        return [Carrier(b.user, b.arrivals[0].frequency) for b in self._receiver.detect(frame, [0.0]).bursts]


def make_finder(space: SearchSpace) -> CarrierFinder | FoldingFinder | None:
    if not space.max_offset:
        return None
    return FoldingFinder(space) if space.folds else CarrierFinder(space)
