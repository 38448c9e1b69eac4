"""Inside one burst: what arrived, what C-SA kept of it, what each receiver made of it, and how.

The window and the reports draw the same `BurstPicture`:

    block = read_burst(capture, search, stream_format, detection.sample)
    picture = inside_burst(block, search, stream_format, detection, detections + truth)

All powers are in dBFS, and times count from the chosen detection.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from captures.block import Block, gather
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection
from testbed.results.views.burst_fit import (
    MARGIN_CHIPS,
    BurstSamples,
    Complexes,
    PathFit,
    PathMark,
    Reals,
    path_marks,
)
from testbed.results.views.compression import (
    FoldedBand,
    Kept,
    folding_by,
    kept_by,
    try_receiver,
    with_compression,
)
from testbed.results.views.palette import TRUTH, method_title
from testbed.results.views.spectra import BlockSource
from testbed.search import Search, is_own, method_name

_CONTEXT_PREAMBLES = 10  # on each side of the burst, so that a receiver can measure its noise level
_NEAR_CHIPS = 2  # a strongest path that is further than this from every true one is not that user's
_MOST_USERS = 10  # rows of correlations that can still be read, unless more were found


@dataclass(frozen=True, eq=False)
class UserCorrelation:
    """The matched filter's output for one user, at its best Doppler shift for each delay."""

    user: str
    received_db: Reals
    cleaned_db: Reals  # once the fitted paths of all other users have been subtracted
    side_lobe_db: float  # the highest output that those other users cause
    stems: tuple[PathMark, ...]
    misplaced_s: dict[str, float]  # the methods that named it far from its true paths, and how far

    @property
    def named_by(self) -> set[str]:
        return {stem.method for stem in self.stems}


@dataclass(frozen=True, eq=False)
class Steps:
    """Step k adds a path of `users[k - 1]` and leaves `residual_db[k]`. Step 0 is what arrived."""

    method: str
    users: tuple[str, ...]
    residual_db: Reals


@dataclass(frozen=True, eq=False)
class BurstPicture:
    chosen: Detection
    methods: tuple[str, ...]  # the receivers that are compared
    trial: str | None  # the one of them that searched only this burst
    chip_s: float
    times_s: Reals
    samples: Complexes  # of a compressed capture, the back-projection of its measurements
    fitted: Complexes
    fitted_by: str
    chips: Complexes  # the chosen user's, at its chip times; none for a template or a compressed capture
    cleaned_chips: Complexes  # the same with every other fitted path subtracted
    kept: Kept | None  # None if no receiver compresses
    folding: FoldedBand | None  # None unless a radio's filter compressed the stream
    delays_s: Reals
    correlations: tuple[UserCorrelation, ...]
    steps: tuple[Steps, ...]  # one for each receiver that found something
    noise_db: float
    explanation: str

    def title(self, method: str) -> str:
        return _title(method, self.trial)


def read_burst(source: BlockSource, search: Search, stream: StreamFormat, sample: float) -> Block:
    """The measurements that `inside_burst` needs, in whole steps of the stream's sampler."""
    longest = max(search.profile.preamble(user, stream.sample_rate_hz).length for user in search.candidates)
    reach = max(4096, _CONTEXT_PREAMBLES * longest)
    step = stream.sampler.hop
    start, stop = int(sample - reach) // step * step, int(sample + longest + reach) // step * step
    like = Block(np.zeros((stream.antennas, 0), np.complex64), 0, sampler=stream.sampler)
    return gather(source.blocks(start, stop), start, stop, like)


def inside_burst(
    block: Block,
    search: Search,
    stream: StreamFormat,
    chosen: Detection,
    nearby: Iterable[Detection],
    compression: float | None = None,
) -> BurstPicture:
    """The picture of the burst that holds `chosen`. Of `nearby`, which may hold the truth, it takes its own.

    With a `compression`, C-SA searches the burst again at that N, beside the search's own receivers.
    """
    profile, rate_hz = search.profile, stream.sample_rate_hz
    methods = list(search.methods)
    featured = next((method for method in methods if method_name(method) == "csa"), None)
    nearby = [chosen, *nearby]
    trial = None
    if compression is not None:
        featured = with_compression(featured, compression)
        if featured not in methods:
            search, tried = try_receiver(featured, block, search, stream)
            trial, methods, nearby = featured, [*methods, featured], [*nearby, *tried]
    reach = profile.preamble(chosen.user, rate_hz).duration / 2
    burst = [
        one
        for one in dict.fromkeys(nearby)
        if abs(one.sample - chosen.sample) <= reach and one.user in profile.users
    ]
    compared = [one for one in burst if one.method in (*methods, TRUTH)]
    span = BurstSamples(block, profile, stream, [chosen, *burst])
    fits = {
        method: PathFit(span, found)
        for method in methods
        if (found := [one for one in burst if one.method == method])
    }
    best = min(fits, key=lambda method: (method != featured, fits[method].residual_db[-1]), default=None)
    fit = fits[best] if best else PathFit(span, [chosen])
    own = next((one for one in burst if (one.method, one.user) == (best, chosen.user)), chosen)
    delays, correlations = _correlations(span, fit, search, chosen, compared)
    noise_db = span.noise_db(next((one for one in burst if one.method == TRUTH), chosen))
    may_compress = [featured, *filter(is_own, methods)]
    kept = (kept_by(method, block, search, stream, chosen) for method in may_compress if method)
    return BurstPicture(
        chosen=chosen,
        methods=tuple(methods),
        trial=trial,
        chip_s=span.chip / rate_hz,
        times_s=(span.indices - chosen.sample) / rate_hz,
        samples=span.samples,
        fitted=fit.parts.sum(axis=0),
        fitted_by=best or chosen.method,
        chips=span.chips(span.samples, own),
        cleaned_chips=span.chips(span.samples - fit.without_path_nearest(own), own),
        kept=next(filter(None, kept), None),
        folding=folding_by(stream, profile.preamble(chosen.user, rate_hz).samples, chosen.doppler_hz),
        delays_s=(delays - chosen.sample) / rate_hz,
        correlations=correlations,
        steps=tuple(Steps(method, one.users, one.residual_db) for method, one in fits.items()),
        noise_db=noise_db,
        explanation=_explanation(correlations, methods, best, trial, search.periods)
        + " The curves are those of the first antenna." * (stream.antennas > 1),
    )


def _correlations(
    span: BurstSamples, fit: PathFit, search: Search, chosen: Detection, burst: Sequence[Detection]
) -> tuple[Reals, tuple[UserCorrelation, ...]]:
    """The delays as sample indices, and a row for each user present and for some who are not."""
    margin = MARGIN_CHIPS * span.chip
    delays = np.linspace(span.first - margin, span.last + margin, 400)
    present = {one.user for one in (chosen, *burst)}
    absent = [user for user in search.candidates if user not in present][: max(0, _MOST_USERS - len(present))]
    rows = []
    for user in (user for user in search.profile.users if user in present or user in absent):
        own = [one for one in burst if one.user == user]
        lobe_hz = span.rate_hz / span.preamble(user).duration
        dopplers_hz = (own or [chosen])[0].doppler_hz + lobe_hz * np.linspace(-0.6, 0.6, 5)
        others = fit.without_user(user)
        received_db, cleaned_db, side_lobes_db = (
            span.correlation_db(samples, user, dopplers_hz, delays)
            for samples in (span.samples, span.samples - others, others)
        )
        stems = path_marks(own, user, chosen.sample, span.rate_hz)
        misplaced = {method: apart / span.rate_hz for method, apart in _misplaced(own, span.chip)}
        rows.append(
            UserCorrelation(user, received_db, cleaned_db, float(side_lobes_db.max()), stems, misplaced)
        )
    return delays, tuple(rows)


def _misplaced(found: Sequence[Detection], chip: float) -> Iterator[tuple[str, float]]:
    true = [path.sample for one in found if one.method == TRUTH for path in one.paths]
    for one in found:
        apart = min((abs(one.sample - sample) for sample in true), default=0.0)
        if apart > _NEAR_CHIPS * chip:
            yield one.method, apart


def _title(method: str, trial: str | None) -> str:
    return method_title(method) + " (trial)" * (method == trial)


def _explanation(
    rows: Sequence[UserCorrelation],
    methods: Sequence[str],
    fitted_by: str | None,
    trial: str | None,
    periods: int,
) -> str:
    """Who named whom, and why the matched filter missed a user that the fitted receiver found."""
    sent = [row.user for row in rows if TRUTH in row.named_by]
    named = {method: [row.user for row in rows if method in row.named_by] for method in methods}
    sentences = [f"Sent: {_listed(sent)}."] if sent else []
    for method, users in named.items():
        missed, wrong = [u for u in sent if u not in users], [u for u in users if u not in sent]
        faults = [f"missed {_listed(missed)}"] * bool(missed) + [f"wrongly named {_listed(wrong)}"] * bool(
            wrong
        )
        faults += [
            f"put user {row.user} {row.misplaced_s[method] * 1e6:.3g} µs from where it was"
            for row in rows
            if method in row.misplaced_s
        ]
        verdict = " and ".join(faults) or "got it right"
        sentences.append(f"{_title(method, trial)} {verdict if sent else 'named ' + _listed(users)}.")
    matched = next((method for method in methods if method_name(method) == "mf"), None)
    hidden = [
        row
        for row in rows
        if matched
        and matched not in row.named_by
        and fitted_by in row.named_by - row.misplaced_s.keys()
        and row.user in (sent or [row.user])
    ]
    if hidden and fitted_by and not is_own(fitted_by):  # how one's own works is not known
        sentences.append(_why_hidden(hidden[0], rows, fitted_by))
    if periods > 1:
        sentences.append(f"The receivers summed {periods} periods, and this is only one of them.")
    return " ".join(sentences)


def _why_hidden(row: UserCorrelation, rows: Sequence[UserCorrelation], fitted_by: str) -> str:
    strongest = max(rows, key=lambda one: one.received_db.max())
    peak_db, floor_db = float(row.cleaned_db.max()), float(np.median(row.cleaned_db))
    if strongest is row or row.side_lobe_db < floor_db:
        return f"User {row.user} stands only {peak_db - floor_db:.0f} dB above the noise in its filter."
    weaker_db, margin_db = strongest.received_db.max() - peak_db, peak_db - row.side_lobe_db
    return (
        f"User {row.user} is {weaker_db:.0f} dB weaker than user {strongest.user}, "
        f"and {'only ' * (margin_db > 0)}{abs(margin_db):.0f} dB {'above' if margin_db > 0 else 'below'} the "
        f"side lobes that the others leave in its matched filter. {method_title(fitted_by)} subtracts the "
        f"others, and then it stands {peak_db - floor_db:.0f} dB above what is left."
    )


def _listed(users: Sequence[str]) -> str:
    return f"user{'s' * (len(users) > 1)} {', '.join(users)}" if users else "nobody"
