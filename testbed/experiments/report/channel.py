"""What a report says of the channel beyond its paths: a sounder's response, and the antennas' levels."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from captures.support.units import format_quantity
from testbed.calibration import Calibration
from testbed.experiments.figures import new_figure, plain
from testbed.experiments.report.markup import Html, facts, image, paragraph, section
from testbed.experiments.report.plots import WIDTH_INCHES, png
from testbed.experiments.report.survey import Survey
from testbed.experiments.rows import searched_stretches
from testbed.results.bursts import BurstReader
from testbed.results.log import to_detection
from testbed.results.scattering import RANGE_DB, Scattering, scattering_of

SCATTERING_COLUMNS = ("user", "bursts", "first_s", "last_s", "delay_spread_s", "doppler_spread_hz")

_MOST_SOUNDERS = 3
_SHOWN_DB = 35
_LEVEL_STEPS, _LEVEL_SAMPLES = 200, 1 << 16  # a longer step is judged by its first samples


def sounders_of(survey: Survey) -> list[Scattering]:
    """The busiest users who keep to a rhythm, in the longest stretch that has no gap."""
    repeat_s = survey.store.repeat_s
    if not repeat_s or survey.capture.info.compressed or survey.search.periods > 1:
        return []
    start, stop = max(searched_stretches(survey.capture, survey.request), key=lambda ends: ends[1] - ends[0])
    rows = [row for row in survey.store.log.between(start, stop) if row[2] == survey.lead_method]
    reader = BurstReader(survey.capture.blocks, survey.stream, survey.search.profile)
    busiest = (user for user, _ in Counter(row[1] for row in rows).most_common(_MOST_SOUNDERS))
    found = (
        scattering_of(reader, [to_detection(r) for r in rows if r[1] == user], repeat_s) for user in busiest
    )
    return [one for one in found if one]


def scattering_row(one: Scattering) -> dict[str, object]:
    values = (
        one.user,
        len(one.times_s),
        *one.times_s[[0, -1]].tolist(),
        one.delay_spread_s,
        one.doppler_spread_hz,
    )
    return dict(zip(SCATTERING_COLUMNS, values, strict=True))


def sounding_section(sounders: list[Scattering]) -> Html:
    reach = format_quantity(-sounders[0].dopplers_hz[0], "Hz", 3)
    return section(
        "The channel over time",
        *(part for one in sounders for part in _sounder(one)),
        paragraph(
            "Each burst gives one impulse response. Delays count from a straight line through the first "
            "arrivals, and Doppler shifts from the mean carrier. Shifts beyond "
            f"±{reach}, half the bursts' rate, fold into that range, and the radios' phase noise counts as "
            f"spread. The spreads are RMS, of what lies above the noise and within {RANGE_DB:g} dB of the "
            "peak. Other users who send at the same time raise the floor."
        ),
    )


def _sounder(one: Scattering) -> Iterator[Html]:
    yield facts(
        {
            "User": one.user,
            "Bursts": f"{len(one.times_s)}, from {one.times_s[0]:.3f} s to {one.times_s[-1]:.3f} s",
            "Delay spread": f"{one.delay_spread_s * 1e6:.3f} µs",
            "Doppler spread": f"{one.doppler_spread_hz:.1f} Hz",
        }
    )
    yield image(_scattering_png(one), "The impulse response over time, and power against delay and Doppler")


def _scattering_png(one: Scattering) -> bytes:
    profile, delays_us = one.over_time.mean(axis=0), 1e6 * one.delays_s
    strong_us = delays_us[
        profile >= min(max(profile.max() * 10 ** (-RANGE_DB / 10), 3 * np.median(profile)), profile.max())
    ]
    margin_us = max(np.ptp(strong_us) / 2, delays_us[-1] / 16)
    with new_figure(WIDTH_INCHES, 3.4) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        across = (
            (one.times_s, one.over_time, "Time (s)"),
            (one.dopplers_hz, one.scattered, "Doppler shift (Hz)"),
        )
        for axes, (x, power, label) in zip(panels, across, strict=True):
            power_db = 10 * np.log10(np.maximum(power.T / power.max(), 1e-9))
            mesh = axes.pcolormesh(x, delays_us, power_db, vmin=-_SHOWN_DB, vmax=0, rasterized=True)
            axes.set(xlabel=label)
            axes.grid(visible=False)
        limits = max(strong_us[0] - margin_us, delays_us[0]), min(strong_us[-1] + margin_us, delays_us[-1])
        panels[0].set(title=f"Response of user {plain(one.user, 40)}", ylabel="Delay (µs)", ylim=limits)
        panels[1].set(title="Scattering function")
        figure.colorbar(mesh, ax=panels, label="Power from the peak (dB)")
        return png(figure)


def antennas_section(survey: Survey) -> Html:
    times_s, powers = _levels(survey)
    info, gains = survey.capture.info, survey.stream.calibration
    with new_figure(WIDTH_INCHES, 2.4) as figure:
        axes = figure.add_subplot()
        for row, power in zip(info.rows, powers.T, strict=True):
            axes.plot(times_s, 10 * np.log10(np.maximum(power, 1e-20)), ".", label=f"Antenna {row}")
        axes.set(xlabel="Time (s)", ylabel="Level (dBFS)")
        figure.legend(loc="outside right upper", markerscale=2.5, ncols=1 + len(info.rows) // 12)
        picture = png(figure)
    means_db = 10 * np.log10(np.maximum(powers.mean(axis=0), 1e-20))
    spacing = survey.search.antenna_spacing
    return section(
        "Antennas",
        facts(
            {f"Antenna {row}": f"{level:.1f} dBFS" for row, level in zip(info.rows, means_db, strict=True)}
            | {"Spacing": f"{spacing:g} wavelengths" if spacing else "unknown, so there are no angles"}
            | {"Calibration": str(Calibration(gains, channels=info.rows)) if gains else "none"}
        ),
        image(picture, "Each antenna's level over time"),
        paragraph("Levels are mean powers of the stored numbers, before any calibration."),
    )


def _levels(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the mean power [time, antenna] of each step that has samples."""
    start, stop = survey.span
    period = round((survey.store.repeat_s or 0) * survey.rate_hz)
    step = max(-(-(stop - start) // _LEVEL_STEPS), min(period, _LEVEL_SAMPLES))  # so that each holds a burst
    times_s, powers = [], []
    for first in range(start, stop, step):
        if block := next(survey.capture.blocks(first, min(first + step, stop), _LEVEL_SAMPLES), None):
            times_s.append(block.start / survey.rate_hz)
            powers.append(np.mean(np.abs(block.measurements) ** 2, axis=1))
    return np.array(times_s), np.array(powers)
