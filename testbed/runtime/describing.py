"""A search in words, and what a person should know of it before it begins."""

import math
from collections.abc import Sequence

from captures.support.units import format_quantity
from testbed.receivers.common.space import SURE_MATCH, SearchSpace

# A preamble of this length is a slow code. This many cycles over it cost little more than a known carrier.
_SLOW_S, _FITTING_CYCLES = 0.025, 20


def describe(space: SearchSpace, methods: Sequence[str]) -> str:
    search = space.search
    users = f"{len(space.users)} users" if len(space.users) > 4 else f"user {', '.join(space.users)}"
    doppler = format_quantity(space.max_doppler * space.rate_hz, "Hz")
    offset = format_quantity(search.max_offset_hz or 0.0, "Hz")
    lock = f" of a carrier within +-{offset}" if search.max_offset_hz else ""
    periods = f", summed over {search.periods} periods" if search.periods > 1 else ""
    antennas = f" on {space.stream.antennas} antennas" if space.stream.antennas > 1 else ""
    return (
        f"Searched for {users} of profile {search.profile.name} with {', '.join(methods)}{antennas}, "
        f"within +-{doppler}{lock}{periods}, "
        f"at {search.false_alarm_rate:g} false alarms a second."
    )


def warnings_for(space: SearchSpace) -> list[str]:
    return [*_users_left_out(space), *_short_preamble(space), *_slow_search(space), *_angle_in_doubt(space)]


def _users_left_out(space: SearchSpace) -> list[str]:
    left_out = [user for user in space.search.candidates if user not in space.preambles]
    if not left_out:
        return []
    return [
        f"Not searched, since their carriers lie outside the band of these samples: {', '.join(left_out)}."
    ]


def _slow_search(space: SearchSpace) -> list[str]:
    """Says what to type, where nobody has set the range, and it is very wide for so long a preamble."""
    search, duration_s = space.search, space.duration / space.rate_hz
    unset = search.max_doppler_hz is None and search.profile.search.own_max_doppler_hz is None
    if not unset or duration_s < _SLOW_S or space.reach * space.duration < 10 * _FITTING_CYCLES:
        return []
    return [
        f"A preamble of {duration_s:.2g} s tells frequencies {1 / duration_s:.2g} Hz apart, so searching "
        f"+-{space.reach * space.rate_hz:.0f} Hz is slow. If you know its carrier, give a narrow range, "
        f"such as `max_doppler_hz={float(f'{_FITTING_CYCLES / duration_s:.1g}'):g}`."
    ]


def _short_preamble(space: SearchSpace) -> list[str]:
    """Says what rate of false alarms can be reached, where a preamble is too short for the one asked."""
    asked, user = space.search.false_alarm_rate, space.durations.index(min(space.durations))
    chips = round(space.durations[user] / space.chip)
    # Either sign of a word of random bits matches, and it may begin at any chip.
    in_bits = space.rate_hz / space.chip * 2.0 ** (1 - min(chips, 1000))
    threshold = space.burst_threshold(*space.off_grid_axes(space.rate_hz, space.reach))
    in_noise = asked * math.exp(min(threshold - space.sure_llr[user], 50) / space.llr_scale)
    if space.folds or max(in_bits, in_noise) <= asked:
        return []
    reached = float(f"{max(in_bits, in_noise):.2g}")
    return [
        f"The preamble of user {space.users[user]} is about {chips} chips long, too short for a "
        "false-alarm rate "
        f"of {asked:g} a second among payloads. It is still reported wherever it matches by "
        f"{SURE_MATCH:g} or "
        f"more. The rate that it can reach is about {reached:g} a second of random payload."
    ]


def _angle_in_doubt(space: SearchSpace) -> list[str]:
    spacing = space.search.antenna_spacing
    if spacing and space.stream.antennas == 1:
        return ["`antenna_spacing` has no effect, since an angle needs several `antennas`."]
    if spacing and spacing > 0.5:
        return [
            f"With antennas {spacing:g} wavelengths apart, the angle is ambiguous: a path beyond "
            f"+-{math.degrees(math.asin(0.5 / spacing)):.1f} degrees is reported within that range."
        ]
    return []
