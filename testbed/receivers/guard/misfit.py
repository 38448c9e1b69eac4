"""A weak burst is judged against the *misfit* of the strong ones that it overlaps.

The misfit is what the fit leaves of a burst above the noise around it: a step in gain, clipping, phase noise,
an echo that was not fitted. It is no noise. It is made of the preamble itself, and may lie in a few chips, so
another user's preamble can match a good share of it. A burst's *worth* is the energy that the fit would lose
without it. A weak burst must keep its worth when the strong one is allowed the usual distortions, and must be
worth more than that share of the misfit. Beside a clean burst, a real user meets both at any level.
"""

import math

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, power
from testbed.kernels.records import Paths, paths_at
from testbed.receivers.common.arrivals import Burst, Outcome, paths_of
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace

# Of its worth, a real user keeps over 0.5 beside the distortions even at N = 16, and most ghosts under 0.25.
_KEPT_WORTH = 0.48
# The share of a misfit that a ghost can match: the worst pairs of M-sequences of 255 chips are 0.14 alike.
# But no more is asked than the second share of the strong burst, since what is left may be interference.
_MATCHED_SHARE, _STRONGEST_GHOST = 0.2, 0.05
_DEVIATIONS = 4.0  # by which noise alone may exceed its level over one span

# The test takes a fit of its own, so it is made only for a burst that is weaker than the misfit. That is
# counted without the share that paths on a grid leave of any burst. Off the grid, two paths that nearly
# cancel can overstate a burst many times.
_GRID_ERROR, _OVERSTATED = 0.04, 30
# It is also made below this share of the strong burst: a limiter silences the noise, which hides its misfit.
_FAINT = 0.02


class Misfit:
    def __init__(self, space: SearchSpace) -> None:
        self._space, search = space, space.search
        self._named = search.active_count is not None or search.rule == "paper"

    def ghosts(self, bursts: list[Burst], residual: Residual, outcome: Outcome) -> set[int]:
        """The indices of those that stronger ones account for. They come strongest first, and subtracted."""
        if len(bursts) < 2:
            return set()
        positions, users = np.array([(burst.position, burst.user) for burst in bursts]).T
        overlap = np.abs(np.subtract.outer(positions, positions)) < 0.9 * self._space.duration
        under, strongest = np.tril(overlap, -1), overlap.argmax(axis=1)
        # A receiver may see one burst again from another carrier.
        again = np.any(under & np.equal.outer(users, users), axis=1)
        suspects = again.copy()
        if outcome.fits_users_together and not self._named and under.any():
            energies = np.array([burst.energy for burst in bursts])
            faint = energies < _FAINT * energies[strongest]
            suspects |= under.any(axis=1) & (faint | self._within_misfit(bursts, overlap, residual, outcome))

        def is_ghost(k: int) -> bool:
            nearby = np.flatnonzero(overlap[k] | overlap[strongest[k]]).tolist()
            others = [bursts[j] for j in dict.fromkeys([int(strongest[k]), *nearby]) if j != k]
            return self._is_ghost(bursts[k], others, residual, again[k] * outcome.threshold * bursts[k].noise)

        return set(filter(is_ghost, np.flatnonzero(suspects).tolist()))

    def _within_misfit(
        self, bursts: list[Burst], overlap: np.ndarray, residual: Residual, outcome: Outcome
    ) -> np.ndarray:
        """[burst]: whether it may be weaker than what the receiver's own fit has left over its span."""
        users, positions, frequencies = zip(
            *((one.user, one.position, one.frequency) for one in bursts), strict=True
        )
        heads, templates = paths_at(users, positions, frequencies), self._space.templates
        kept, dof = templates.energy_kept[heads["user"]], templates.dof[heads["user"]]
        together = overlap @ (kept * [sum(path.energy for path in burst.arrivals) for burst in bursts])
        noises = np.array([burst.noise for burst in bursts])
        if matches := [max(burst.projected.match, 1e-3) for burst in bursts if burst.projected]:
            most = _above(together * (1 / np.array(matches) - 1) / dof, noises, dof)
        else:
            misfits = _above(residual.own_levels(heads), noises, dof)
            most = misfits - _GRID_ERROR * together if outcome.residual is None else misfits * _OVERSTATED
        return np.asarray(kept * [burst.energy for burst in bursts] < most)

    def _is_ghost(self, weak: Burst, others: list[Burst], seen: Residual, least: float) -> bool:
        """Fit them all together, off the grid. The first of the `others` is the strongest."""
        space, paths, count, strong = self._space, paths_of([weak, *others]), len(weak.arrivals), others[0]
        if weak.projected:
            seen, own = weak.projected.view(nearby=True)
            for field in ("position", "frequency"):
                paths[field] += own[field][0] - paths[field][0]
        residual, main = Residual(space, seen.frame), paths[[count]]
        for fitted in (main, paths):
            residual.refine(fitted, 0.01 * weak.energy)
        worth, beside_distortions = self._worths(paths, count, main, residual)
        residual.add(paths, -1)
        # It can match only the misfit that lies in both spans.
        misfit = min(self._over(paths[0], residual, weak.noise), self._over(main[0], residual, strong.noise))
        most = _STRONGEST_GHOST * strong.energy * space.templates.energy_kept[strong.user]
        return bool(beside_distortions < max(least, _KEPT_WORTH * worth, min(_MATCHED_SHARE * misfit, most)))

    def _worths(self, paths: Paths, count: int, main: Paths, frame: Residual) -> tuple[float, float]:
        """That of the first `count` paths, and the same in a fit that also has the distortions of the `main`
        path. Both are least-squares fits to the sampler's measurements."""
        sampler, length = self._space.sampler, self._space.length
        atoms, starts = zip(*(frame.atom(path) for path in (main, *paths[:, None])), strict=True)
        first = (min(starts) - sampler.taps + 1) // sampler.hop * sampler.hop
        width = math.ceil((max(starts) + length + sampler.taps - first) / sampler.hop) * sampler.hop
        columns = np.array(
            [excerpt(atom, first - start, width) for atom, start in zip(atoms, starts, strict=True)]
        )
        heard, gains = excerpt(frame.samples, first, width), main["gains"][0, : frame.frame.antennas]
        loudest = np.abs(gains).argmax()
        signal = (columns[0] * gains[loudest]).astype(np.complex64)
        left = heard[loudest] - sampler.adjoint(sampler.measure(signal[None]))[0]
        basis = sampler.measure(np.vstack([columns[1:], _distortions(signal, left)])).astype(complex)
        gram, correlations = basis.conj() @ basis.T, basis.conj() @ sampler.measure(heard).T
        gram += 1e-7 * np.diag(gram.diagonal().real + 1e-9)

        def explained(part: slice) -> float:
            fitted = np.linalg.solve(gram[part, part], correlations[part])
            return float(np.vdot(correlations[part], fitted).real) / len(heard)

        def worth(stop: int) -> float:
            return explained(slice(0, stop)) - explained(slice(count, stop))

        return worth(len(paths)), worth(len(basis))

    def _over(self, path: np.void, residual: Residual, noise: float) -> float:
        """The misfit over one path's span. What is as loud on both sides of it is interference."""
        user, position, frequency, *_ = path.tolist()
        places = position + self._space.length * np.array([0, -1, 1])
        levels = residual.own_levels(paths_at(user, places, frequency))
        return float(_above(levels[0], np.maximum(noise, levels[1:].min()), self._space.templates.dof[user]))


def _above(level: np.ndarray, noise: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """The energy over a span of this `level` that is clearly more than `noise`."""
    return np.asarray(np.maximum(0, level - noise * (1 + _DEVIATIONS / np.sqrt(dof))) * dof)


def _distortions(signal: Samples, left: Samples) -> Samples:
    """[kind, sample]: what radios make of `signal`. These span most of an amplifier's compression, of a
    converter's clipping of I and Q, and of the one step in gain that best explains what is `left`."""
    powers = power(signal)
    limits = np.array([[0.2], [0.6], [1.0]]) * math.sqrt(np.average(powers, weights=powers + 1e-30))
    compressed = signal / np.maximum(np.abs(signal), limits + 1e-30)
    clipped = signal.real.clip(-limits[:2], limits[:2]) + 1j * signal.imag.clip(-limits[:2], limits[:2])
    shares, matched = np.cumsum(powers) / (powers.sum() + 1e-30), np.cumsum(left * signal.conj())
    step = np.argmax(power(matched - shares * matched[-1]) / (shares * (1 - shares) + 1e-3))
    before = signal * (np.arange(len(signal)) <= step)
    return np.vstack([signal, compressed, clipped, before]).astype(np.complex64)
