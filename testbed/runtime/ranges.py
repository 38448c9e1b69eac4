"""How far from the tuned frequency a search looks when nobody has said."""

from dataclasses import replace

from testbed.search import Search

_CRYSTAL_ERROR = 60e-6  # between two radios
# Where the carrier is not known, the sample rate is the only hint. The range is this share of it, but at
# least the error at about 900 MHz, at most that at 6 GHz, and never more than a fifth of the rate.
_RATE_SHARE, _LEAST_HZ, _MOST_HZ = 1 / 16, 50e3, 360e3
# A range that the profile did not ask for stops at this many filters, or a long preamble would take hours.
_MOST_FILTERS = 8000


def with_default_offset(
    search: Search, center_hz: float | None, sample_rate_hz: float, real_radio: bool = True
) -> Search:
    """The search with a carrier lock that covers real oscillators, unless it has a range of its own.

    The profile's own `max_offset_hz` comes first, unless the search gives a Doppler range. Otherwise a
    `real_radio` always gets a lock, and any other source gets one if neither the profile nor the search
    sets a Doppler range, as with a template.
    """
    wanted = search.profile.search
    unset = search.max_doppler_hz is None and wanted.own_max_doppler_hz is None
    crystal_hz = min(_CRYSTAL_ERROR * abs(center_hz or 0), sample_rate_hz / 4)
    if search.max_offset_hz is not None:
        return search
    if wanted.max_offset_hz is not None and search.max_doppler_hz is None:
        range_hz = min(wanted.max_offset_hz, sample_rate_hz / 4)
    elif real_radio and center_hz:
        range_hz = crystal_hz
    elif unset:
        guess_hz = min(max(_LEAST_HZ, min(_RATE_SHARE * sample_rate_hz, _MOST_HZ)), sample_rate_hz / 5)
        total_s = sum(search.profile.duration_s(user, sample_rate_hz) for user in search.candidates)
        range_hz = min(crystal_hz or guess_hz, _MOST_FILTERS / (3 * total_s))
    else:
        return search
    return replace(search, max_offset_hz=float(round(range_hz)))
