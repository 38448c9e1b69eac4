"""Power delay profiles: taps of one's own, and the tapped delay lines of 3GPP TR 38.901, section 7.7.2."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures.support.errors import InputError
from captures.support.units import parse_quantity
from devices.sim.channels import WIDEST_ANGLE_DEG, Tap
from devices.sim.fading import Fading

_MOST_TAPS = 256
_LONGEST_DELAY_S = 10.0
_CURE = (
    "Name a model from tdl-a to tdl-e and its RMS delay spread, as in `channel=tdl-a:300ns`, "
    "or give each tap's delay and power in dB, as in `channel=0:0,2us:-6`."
)

# Tables 7.7.2-1 to 7.7.2-5: each Rayleigh tap's delay, in RMS delay spreads, and its power in dB.
# fmt: off
_TAPS = {
    "tdl-a": (
        (0.0, -13.4), (0.3819, 0.0), (0.4025, -2.2), (0.5868, -4.0), (0.4610, -6.0), (0.5375, -8.2),
        (0.6708, -9.9), (0.5750, -10.5), (0.7618, -7.5), (1.5375, -15.9), (1.8978, -6.6), (2.2242, -16.7),
        (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8), (3.0582, -11.3), (4.0810, -12.7), (4.4579, -16.2),
        (4.5695, -18.3), (4.7966, -18.9), (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "tdl-b": (
        (0.0, 0.0), (0.1072, -2.2), (0.2155, -4.0), (0.2095, -3.2), (0.2870, -9.8), (0.2986, -1.2),
        (0.3752, -3.4), (0.5055, -5.2), (0.3681, -7.6), (0.3697, -3.0), (0.5700, -8.9), (0.5283, -9.0),
        (1.1021, -4.8), (1.2756, -5.7), (1.5474, -7.5), (1.7842, -1.9), (2.0169, -7.6), (2.8294, -12.2),
        (3.0219, -9.8), (3.6187, -11.4), (4.1067, -14.9), (4.2790, -9.2), (4.7834, -11.3),
    ),
    "tdl-c": (
        (0.0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5), (0.6366, 0.0),
        (0.6448, -2.2), (0.6560, -3.9), (0.6584, -7.4), (0.7935, -7.1), (0.8213, -10.7), (0.9336, -11.1),
        (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7), (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9),
        (5.4902, -15.8), (5.6077, -17.1), (6.3065, -16.0), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
    ),
    "tdl-d": (
        (0.0, -13.5), (0.035, -18.8), (0.612, -21.0), (1.363, -22.8), (1.405, -17.9), (1.804, -20.1),
        (2.596, -21.9), (1.775, -22.9), (4.042, -27.8), (7.937, -23.6), (9.424, -24.8), (9.708, -30.0),
        (12.525, -27.7),
    ),
    "tdl-e": (
        (0.0, -22.03), (0.5133, -15.8), (0.5440, -18.1), (0.5630, -19.8), (0.5440, -22.9), (0.7112, -22.4),
        (1.9092, -18.6), (1.9293, -20.8), (1.9589, -22.6), (2.6426, -22.3), (3.7136, -25.6), (5.4524, -20.2),
        (12.0034, -29.8), (20.6519, -29.2),
    ),
}
# fmt: on
_LINE_OF_SIGHT_DB = {"tdl-d": -0.2, "tdl-e": -0.03}  # its power, at the first tap's delay


@dataclass(frozen=True)
class DelayProfile:
    """A channel's taps. Their mean powers add up to 1."""

    delays_s: tuple[float, ...]
    powers: tuple[float, ...]
    direct_share: float = 0.0  # of the first tap's power, that comes over a line of sight: K / (K + 1)

    def taps(
        self,
        link: Tap,
        sample_rate_hz: float,
        rng: np.random.Generator,
        antenna_rngs: Sequence[np.random.Generator],
        max_doppler_hz: float | None,
    ) -> list[Tap]:
        """One path, `link`, spread over these taps, which keep its mean power and have random angles.

        Each antenna's fading comes from its own generator. With None for `max_doppler_hz`, nothing fades.
        """
        angles = rng.uniform(-WIDEST_ANGLE_DEG, WIDEST_ANGLE_DEG, len(self.powers)).tolist()
        gains = np.exp(2j * np.pi * rng.random((len(antenna_rngs), len(self.powers))))
        gains *= link.gain * np.sqrt(self.powers)
        taps = []
        for place, (first, *others) in enumerate(gains.T.tolist()):
            share = self.direct_share if place == 0 else 0.0
            fading = None if max_doppler_hz is None else Fading.classical(antenna_rngs, max_doppler_hz, share)
            delay = link.delay_samples + self.delays_s[place] * sample_rate_hz
            taps.append(Tap(delay, link.doppler_hz, first, angles[place], tuple(others), fading))
        return taps


def delay_profile(channel: Any) -> DelayProfile:
    """From "tdl-a:300ns", from "0:0,2us:-6", or from pairs of a delay in seconds and a power in dB."""
    if isinstance(channel, DelayProfile):
        return channel
    if not isinstance(channel, str):
        return _of_taps(channel)
    name, _, spread = channel.partition(":")
    name = re.sub(r"^tdl[-_ ]?", "tdl-", name.strip().lower())
    try:
        spread_s = parse_quantity(spread, "s") if name in _TAPS else None
        pairs = [tap.split(":") for tap in re.split("[,/]", channel) if spread_s is None]
        taps = [(parse_quantity(delay, "s"), parse_quantity(power, "dB")) for delay, power in pairs]
    except ValueError:
        raise InputError(f"`channel` cannot be {channel!r}. {_CURE}") from None
    return _of_taps(taps) if spread_s is None else _of_model(name, spread_s)


def _of_model(name: str, spread_s: float) -> DelayProfile:
    """Section 7.7.3 scales the delays by the RMS delay spread."""
    if not 0 <= spread_s <= 0.1:
        raise InputError(f"The delay spread of `channel` is in seconds, up to 0.1, not {spread_s:g}. {_CURE}")
    delays, powers_db = np.array(_TAPS[name]).T
    powers, direct = 10 ** (powers_db / 10), 10 ** (_LINE_OF_SIGHT_DB.get(name, -np.inf) / 10)
    powers[0] += direct
    shares = powers / powers.sum()
    return DelayProfile(
        tuple((delays * spread_s).tolist()), tuple(shares.tolist()), float(direct / powers[0])
    )


def _of_taps(pairs: Any) -> DelayProfile:
    try:
        taps = np.array(list(pairs), float)
        delays_s, powers_db = taps.reshape(max(len(taps), 1), 2).T
    except (ValueError, TypeError):
        raise InputError(
            "`channel` must be a model's name, or a list of (delay_s, power_db) pairs."
        ) from None
    in_range = (delays_s >= 0) & (delays_s <= _LONGEST_DELAY_S) & (abs(powers_db) <= 300)
    if len(taps) > _MOST_TAPS or not in_range.all():
        raise InputError(
            f"`channel` takes up to {_MOST_TAPS} taps, each with a delay from 0 to {_LONGEST_DELAY_S:g} "
            "seconds and then a power within 300 dB."
        )
    powers = 10 ** (powers_db / 10)
    return DelayProfile(tuple(delays_s.tolist()), tuple((powers / powers.sum()).tolist()))
