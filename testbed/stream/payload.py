"""Telling a periodic preamble from the payload that follows it."""

import math
from typing import NamedTuple

# A payload made of the same pieces as a periodic template matches it in part. So a match is set against
# what it leaves unexplained above the noise: too poor, it is dropped, and middling, it is doubtful. A
# doubtful one is dropped if it follows a better one within the length of a packet.
_POOR_MATCH, _GOOD_MATCH = 0.4, 2.0
PACKET_PREAMBLES, _STRONGER = 64, 1.4


class Match(NamedTuple):
    """Energies at full scale: of a burst's strongest path and its echoes, left by the fit, and of noise."""

    path: float
    echoes: float
    left: float
    noise: float

    def quality(self, noise: float) -> float:
        unexplained = self.left - 1.5 * noise
        return self.path / (unexplained + self.echoes) if unexplained > 0 else math.inf


def is_payload(match: Match, before: Match | None) -> bool:
    """`before` is the match that may have begun the packet. Far into one, only it has seen the noise."""
    noise = min(match.noise, before.noise) if before else match.noise
    better = before and (before.quality(noise) >= _GOOD_MATCH or before.path > _STRONGER * match.path)
    return match.quality(noise) < (_GOOD_MATCH if better else _POOR_MATCH)
