"""The guard against payloads: could what was sent around a preamble have matched it as well?

Thresholds are set for noise. A payload is made of the same pieces as its preamble, and matches it more often
than noise of the same power would. So a burst is judged again, by the same LLR over the same span, but with
the degrees of freedom that the things in that span really have. A good enough match needs no such test.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, fast_size, fft, mixed, power, tone
from testbed.kernels import matching
from testbed.kernels.records import Paths
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SURE_MATCH, SearchSpace

# A preamble has the same gain in every part of its span. This is the most variance of those gains over their
# squared mean: it is 1 for half a preamble, 0.33 for three quarters, and 0.27 for a gain step of 10 dB.
# A code that is long enough to fade within its span may have more: two paths that beat give up to 0.5.
_UNEVEN, _UNEVEN_IF_LONG = 0.37, 0.7
# A part of a span holds the preamble if it matches by this share. One with a step of 14 dB in it has 0.55,
# and one with a wrong symbol of IEEE 802.15.4 has at most 0.3.
_PART_MATCH = 0.4
_MOST_OF_IT = 0.6  # the match of a preamble of which a fifth is wrong
_FOREIGN = 4.0  # times what the other parts leave. Noise and echoes leave about the same in all of them
_DEVIATIONS = 2.5  # whatever is measured must be this far from what noise gives, or weak bursts would fail
# A path that explains this share of what stands above the noise may be a preamble, however few symbols it
# has: an FSK word whose deviation is well off gives 0.6. It is the mean of the shares within the preamble's
# band and over all frequencies.
_GOOD_MATCH = 0.5
# How far into a packet such a preamble may lie, in its own lengths. A frame's margin holds that.
HEAD_SPANS = 3
# Noise rarely shows this much excess over that many spans on each side.
_NEARBY_SPANS, _CHANCE_EXCESS = 3, 1.5
_CHANCE_RISE = 5.0  # in standard deviations: how far the level of a signal with few symbols moves by itself
# A pause between packets lasts this long at least, and has under this share of their power. A recorder with a
# squelch leaves no more than that.
_PAUSE_CHIPS, _PAUSE_SYMBOLS, _PAUSE_DEPTH = 10, 4, 0.1
_PRICE_A_PATH = 11.0  # the LLR that an echo can gain by chance
_LONG_CHIPS, _LONG_MATCH = 128, 0.6  # no payload explains this much of a code this long


class Verdict(Enum):
    PAYLOAD = auto()
    # A payload may match as well, so it is a preamble only if it is the best at a packet's head.
    DOUBTFUL = auto()
    # It would be a preamble, but a part of its span holds something else. So does a payload that repeats most
    # of the preamble, and so does every packet if the template has a wrong piece.
    PARTIAL = auto()
    PREAMBLE = auto()


class Packet(NamedTuple):
    at_head: bool  # whether it began nearby
    first: int  # no pause lies between these two lags from the path
    last: int


class Guard:
    def __init__(self, space: SearchSpace) -> None:
        self._space, templates = space, space.templates
        count = 8 if templates.dof.min() >= 48 else 4
        shares = (np.arange(1, count) - 0.02) / count
        inner = [np.searchsorted(np.cumsum(power(atom), dtype=float), shares) + 1 for atom in space.atoms]
        self._edges = np.array([[0, *edges, space.length] for edges in inner])
        self._is_long = min(space.durations) >= _LONG_CHIPS * space.chip and not templates.is_ambiguous
        self._uneven = _UNEVEN_IF_LONG if self._is_long else _UNEVEN
        self.beyond_doubt = _LONG_MATCH if self._is_long else math.inf  # a match that need not be checked

    def judge(
        self, paths: Paths, residual: Residual, threshold: float, most_noise: float = math.inf
    ) -> Verdict:
        """Whether one user's `paths`, strongest first, are a preamble. `residual` holds no other user.

        A payload comes from one direction, so several antennas are judged as the one beam that points there,
        and `threshold` is that for one antenna. The noise is known to be at most `most_noise`.
        """
        residual, paths = residual.beam(paths)
        templates, user, path = self._space.templates, int(paths["user"][0]), paths[:1].copy()
        dof, whole = templates.dof[user], residual.own_level(path)
        explained = residual.fit_alone(path, 0.003 * whole)
        with residual.without(paths):
            left_by_all = residual.own_level(path)
        frequency, allowance = float(path["frequency"][0]), 1 + _DEVIATIONS / math.sqrt(dof)
        # Where only noise is left, chance alone would fail a few weak bursts below. That is worth it only if
        # a faint tone or payload could imitate the preamble: if it is short, with fewer symbols than noise.
        like_noise = self._is_long or templates.symbols[user] >= dof
        if like_noise and left_by_all < allowance**2 * residual.quiet(user, frequency):
            return Verdict.PREAMBLE
        atom, start = residual.atom(path)
        with residual.without(path):
            left = residual.own_level(path)
            match = explained / (explained + left * dof)
            rest = excerpt(residual.samples[0], start, len(atom)).copy()
        span, own = excerpt(residual.samples[0], start, len(atom)), templates.spans[user]
        within = slice(own.start, own.stop)
        plain_left = float(power(rest[within]).mean())
        at_best = Verdict.PREAMBLE
        if _holds_something_else((span - rest)[within], span[within], self._space.chip):
            at_best = Verdict.PARTIAL if match >= _MOST_OF_IT else Verdict.DOUBTFUL
        if match >= SURE_MATCH and explained > plain_left * len(own):
            return at_best
        in_phase = _in_phase(path["gains"][0, 0] * atom, rest)

        def passes(freedom: float, noise: float = 0.0) -> bool:
            """Whether the strongest path, or all, reach the threshold against what is above `noise`."""
            alone = math.log1p(explained / dof / max(left - noise, 1e-30))
            together = math.log1p(max(whole - left_by_all, 0) / max(left_by_all - noise, 1e-30))
            return (
                max((freedom - 1) * alone, (freedom - 1) * together - _PRICE_A_PATH * (len(paths) - 1))
                >= threshold
            )

        # Half a preamble. The echoes of a chirp make it uneven too, but then they explain what it does not.
        correlations, energies = matching.parts(residual.model(path), path, self._edges, residual.samples[0])[
            :, 0
        ]
        echoes_explain = left_by_all < (1 - SURE_MATCH) * whole and len(energies) > 4
        # A step in gain makes it uneven too, but then each part matches by itself.
        heard = np.add.reduceat(power(span), self._edges[user, :-1]) * np.abs(energies)
        steps = len(energies) > 4 and np.all(_along_their_sum(correlations) > np.sqrt(_PART_MATCH * heard))
        if not (echoes_explain or steps or _is_even(correlations, energies, left, dof, self._uneven)):
            return Verdict.PAYLOAD
        # Real symbols lie all along the preamble's own phase, so they have half the freedom of noise.
        if in_phase > 1 + _DEVIATIONS / math.sqrt(dof) and not passes(dof * self._space.llr_scale / in_phase):
            return Verdict.PAYLOAD
        # A tone matches one line of a preamble's spectrum, and nothing else of it.
        beyond_a_tone = _beyond_a_tone(atom, span) if match < _GOOD_MATCH else 1.0
        if beyond_a_tone < 1 and not passes(dof * beyond_a_tone**2):
            return Verdict.PAYLOAD
        # What stands above the noise may be a payload, with as much freedom as it has symbols.
        symbols = templates.symbols[user]
        if passes(symbols):
            return at_best
        # The frame's quiet is no guide to the noise where the same filter has high peaks all around: so it is
        # in a payload that never pauses, and in reverberation, which has the preamble's own spectrum.
        with residual.without(path):
            excess = 0.0 if self._is_long else self._excess(path, residual)
        endless = excess > _CHANCE_EXCESS and not passes(max(symbols, dof / excess**2))
        quiet = residual.quiet(user, frequency)
        quiet = math.inf if endless or quiet > most_noise else quiet
        noise = allowance * min(quiet, _under_a_steady_envelope(span[within]))
        noise = noise if noise < math.inf else 0.0
        above = (max(left - noise, 0) * dof, max(plain_left - noise, 0) * len(own))
        in_band, overall = (explained / (explained + energy) for energy in above)
        if min(in_band, (in_band + overall) / 2) >= SURE_MATCH or passes(symbols, noise):
            return at_best
        return Verdict.DOUBTFUL if (in_band + overall) / 2 >= _GOOD_MATCH else Verdict.PAYLOAD

    def packet(self, path: Paths, residual: Residual) -> Packet:
        """The signal that a path lies in, as far as `HEAD_SPANS` on either side."""
        templates, (user, position, frequency, *_) = self._space.templates, path[0].tolist()
        reach, here, span = HEAD_SPANS * templates.length, max(round(position), 0), templates.spans[user]
        levels, symbols = residual.frame_levels(user, frequency), templates.symbols[user]
        rise = max(2.0, math.exp(_CHANCE_RISE / math.sqrt(symbols)))
        rose = (
            here - reach <= residual.frame.valid.start
            or levels[here - reach : here].min() < levels[here] / rise
        )

        width = math.ceil(max(_PAUSE_CHIPS * self._space.chip, _PAUSE_SYMBOLS * len(span) / symbols))
        powers = power(excerpt(residual.frame.samples, here - reach, 2 * reach + templates.length)).sum(
            axis=0
        )
        sums, own = np.cumsum(powers, dtype=float), powers[reach:][span.start : span.stop].mean()
        pauses = np.flatnonzero(sums[width:] - sums[:-width] < _PAUSE_DEPTH * width * own) - reach
        before = pauses < span.start + len(span) / 2
        began, ends = pauses[before].max(initial=-reach), pauses[~before].min(initial=reach)
        return Packet(bool(rose or before.any()), int(began) - span.start, int(ends))

    def _excess(self, path: Paths, residual: Residual) -> float:
        """How much higher the same filter's peaks are, both before and after, than those that noise gives.

        For the output's power r over its level, this is E[r^2] / (2 E[r]), divided by its value on Gaussian
        noise: 1, or 1.5 if that is real. It is large for a payload of few symbols, for one of the preamble's
        own symbols, for reverberation and for a tone.
        """
        templates, (user, position, frequency, *_) = self._space.templates, path[0].tolist()
        length, excesses = templates.length, []
        for first in (round(position) - (_NEARBY_SPANS + 1) * length, round(position) + length):
            stop = min(first + (_NEARBY_SPANS + 1) * length, residual.frame.valid.stop)
            side = residual.samples[0, max(first, residual.frame.valid.start) : max(stop, 0)]
            if len(side) >= 2 * length:
                spectrum = fft(mixed(side, frequency), size := fast_size(len(side)))
                outputs = np.fft.ifft(spectrum * fft(templates.filters[user], size).conj())[
                    : len(side) - length
                ]
                ratios = (
                    power(outputs)
                    / templates.levels(side[None], frequency)[templates.level_kind[user], : len(outputs)]
                )
                excesses.append(float(np.mean(ratios**2) / (2 * np.mean(ratios) + 1e-30)))
        return min(excesses, default=0.0) / (1.5 if self._space.llr_scale > 1 else 1.0)


def _in_phase(signal: Samples, residual: Samples) -> float:
    """The residual's variance along the signal's own phase, over its mean on the two axes: from 0 to 2."""
    terms = residual * signal.conj()
    return 2 * float(np.sum(terms.real**2) / (power(terms).sum() + 1e-60))


def _under_a_steady_envelope(span: Samples) -> float:
    """The noise under FSK or PSK, which needs no quiet to be measured. Infinite if the span looks Gaussian.

    For a constant envelope of power S in noise, the moments give S^2 = 2 E[|x|^2]^2 - E[|x|^4].
    """
    powers = power(span).astype(float)
    second, fourth = powers.mean(), np.mean(powers**2)
    steady = len(span) >= 64 and fourth < 1.5 * second**2  # Gaussian noise has 2, and this is an SNR of 4 dB
    return float(second - math.sqrt(2 * second**2 - fourth)) if steady else math.inf


def _beyond_a_tone(atom: Samples, span: Samples) -> float:
    """The atom's gain once the span's strongest tone is fitted beside it, over its gain alone.

    It is 1 where that tone explains less than the atom does.
    """
    spectrum = fft(span, 4 * fast_size(len(span)))
    wave = tone(int(power(spectrum).argmax()) / len(spectrum), len(span)) / math.sqrt(len(span))
    overlap, alone = np.vdot(atom, wave), np.vdot(atom, span)
    if abs(np.vdot(wave, span)) < abs(alone):
        return 1.0
    return float(abs(alone - overlap * np.vdot(wave, span)) / (abs(alone) * (1 - abs(overlap) ** 2) + 1e-30))


def _holds_something_else(fitted: Samples, span: Samples, chip: float) -> bool:
    """Whether a tenth of the `span` lacks the `fitted` preamble, and is filled with another signal, far more
    than the rest is. So it is where a payload repeats most of its preamble."""
    width = max(len(span) // 10, math.ceil(3 * chip))
    if len(span) < 3 * width:
        return False
    sums = np.cumsum([power(fitted), power(span), span * fitted.conj()], axis=1, dtype=complex)
    step = max(1, width // 8)
    expected, heard, matched = np.abs(sums[:, width::step] - sums[:, :-width:step])
    full = expected > expected.mean() / 2  # a preamble of pulses has gaps
    if not full.any():
        return False
    gains = matched[full] ** 2 / expected[full] ** 2  # in power, as is the rest
    foreign = heard[full] / expected[full] - gains
    usual_gain, usual_foreign = np.sort([gains, foreign])[:, len(gains) // 2]
    lacking = gains < _PART_MATCH * usual_gain
    return bool(np.any(lacking & (foreign > max(_PART_MATCH * usual_gain, _FOREIGN * usual_foreign))))


def _along_their_sum(correlations: np.ndarray) -> np.ndarray:
    total = correlations.sum()
    return np.asarray((correlations * total.conj()).real / (abs(total) + 1e-30))


def _is_even(correlations: np.ndarray, energies: np.ndarray, level: float, dof: float, most: float) -> bool:
    """From each part's correlation with the samples, and the one that the path alone would give."""
    total, energies = correlations.sum(), np.abs(energies) + 1e-12
    along = _along_their_sum(correlations)
    uneven = np.sum((along - abs(total) * energies / energies.sum()) ** 2) / energies.mean()
    level = max(level * dof - uneven, 0) / max(dof - len(along) + 1, 1)  # of what the parts do not explain
    chance = level * (len(along) + 2 * _DEVIATIONS * math.sqrt(2 * len(along))) / 2
    return bool(uneven <= max(most * abs(total) ** 2 / energies.sum(), chance))
