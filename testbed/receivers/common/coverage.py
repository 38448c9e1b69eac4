"""Which part of the search a compressive receiver can see, and telling the user of the rest."""

import math

import numpy as np

from captures.support.errors import InputError
from captures.support.units import format_quantity
from testbed.receivers.common.space import SearchSpace

# A user or a frequency is hidden if it keeps less than this share of what the best one keeps: 6 dB.
_HIDDEN = 0.25
# Kernels that are chosen at random keep 1 / N of any signal. Below this share of that they see none of it.
_BLIND = 0.05
_FEWEST_NUMBERS = 12  # with 8, a lone user of `paper` is still named, but of four users none is


def check_stream_sampler(space: SearchSpace) -> None:
    """Refuse a sampler that sees nothing of the search, and warn of one that sees only a part."""
    method, sampler = space.search.methods[0], space.source_sampler
    kept = np.array([space.sampler.kept(atom) for atom in space.atoms])
    cells = np.arange(-(reach := round(space.reach * kept.shape[1])), reach + 1)
    if kept[:, cells].max() < _BLIND / sampler.compression:
        raise InputError(
            f"{method} would see nothing: its kernels keep {kept[:, cells].max():.1%} of a preamble here. A "
            "compressed stream serves only the profile and the `offset_hz` that it was made for."
        )
    warn_of_hidden(space, kept[:, cells], cells / kept.shape[1])
    if (numbers := min(space.durations) * space.decimation / sampler.compression) < _FEWEST_NUMBERS:
        space.warnings.append(
            f"{method} has only {numbers:.0f} numbers for a preamble, too few to tell users or paths apart "
            "reliably. Lower `compression`."
        )


def warn_of_hidden(space: SearchSpace, kept: np.ndarray, frequencies: np.ndarray) -> None:
    """`kept` is the share of a preamble's energy as [user, frequency]."""
    seen = kept >= _HIDDEN * kept.max()
    hidden_users = [user for user, row in zip(space.users, seen, strict=True) if not row.any()]
    edges = np.flatnonzero(np.diff(np.pad(~seen[seen.any(axis=1)].all(axis=0), 1))).reshape(-1, 2)
    parts = [f"user {', '.join(hidden_users)}"] if hidden_users else []
    for first, stop in edges[:4].tolist():
        low, high = (format_quantity(frequencies[k] * space.rate_hz, "Hz", 3) for k in (first, stop - 1))
        parts.append(f"offsets from {low} to {high}")
    if parts:
        more = f", and {len(edges) - 4} further ranges" if len(edges) > 4 else ""
        worst = min(60, 10 * math.log10(kept.max() / max(kept.min(), 1e-12)))
        space.warnings.append(
            f"{space.search.methods[0]} cannot see {' or '.join(parts)}{more}: its kernels lose 6 to "
            f"{worst:.0f} dB more there. Compress less, or narrow the search."
        )
