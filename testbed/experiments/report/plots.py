"""The figures of a report, each as PNG bytes."""

import io
import math
from typing import TYPE_CHECKING

import numpy as np

from testbed.experiments.figures import line_styles, new_figure, plain
from testbed.experiments.report.survey import Survey
from testbed.results.views.palette import method_title
from testbed.results.views.spectra import frequencies_hz, spectrum, waterfall

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_USERS = 12  # that are drawn

WIDTH_INCHES, _COLUMNS = 9.0, 900
_FLOOR_DB = -40
_BLUE = "#0072B2"


def waterfall_png(survey: Survey) -> bytes:
    """Time runs across, beside the mean spectrum. Gaps are blank."""
    picture, rate_hz = waterfall(survey.capture, *survey.span, _COLUMNS), survey.rate_hz
    mean_db, (low_db, high_db) = spectrum(survey.capture, *survey.span), picture.levels_db() or (-100, 0)
    with new_figure(WIDTH_INCHES, 3.2) as figure:
        over_time, beside = figure.subplots(1, 2, sharey=True, width_ratios=(6, 1))
        extent = (picture.start / rate_hz, picture.stop / rate_hz, -rate_hz / 2e3, rate_hz / 2e3)
        image = over_time.imshow(
            picture.power_db.T, origin="lower", aspect="auto", extent=extent, vmin=low_db, vmax=high_db
        )
        over_time.set(xlabel="Time (s)", ylabel="From the centre (kHz)")
        over_time.grid(visible=False)
        beside.plot(mean_db, frequencies_hz(len(mean_db), rate_hz) / 1e3, linewidth=0.7)
        beside.set(xlabel="Mean (dBFS a bin)")
        figure.colorbar(image, ax=beside, label="Waterfall (dBFS a bin)", fraction=0.2)
        return png(figure)


def profiles_png(survey: Survey) -> bytes:
    """A panel for each user, with the mean power at each delay from its strongest path."""
    links = survey.lead_links(MOST_USERS)
    columns = min(len(links), 4)
    rows = math.ceil(len(links) / columns)
    with new_figure(WIDTH_INCHES, 1.7 * rows + 0.6) as figure:
        reach_us = 1.1e6 * max(4 / survey.rate_hz, *(np.abs(k.delays_s).max() for k in links))
        for place, link in enumerate(links):
            axes, shown = figure.add_subplot(rows, columns, place + 1), link.powers_db > _FLOOR_DB
            delays_us, powers_db = 1e6 * link.delays_s[shown], link.powers_db[shown]
            axes.vlines(delays_us, _FLOOR_DB, powers_db, color=_BLUE, linewidth=0.8)
            axes.plot(delays_us, powers_db, "o", color=_BLUE, markersize=2)
            axes.set(
                title=f"User {plain(link.user, 88 // columns)}",
                xlim=(-reach_us, reach_us),
                ylim=(_FLOOR_DB, 3),
            )
        figure.supxlabel("Delay from the strongest path (µs)", fontsize="medium")
        figure.supylabel("Mean power (dB)", fontsize="medium")
        return png(figure)


def has_angles(survey: Survey) -> bool:
    return any(link.angle_deg is not None for link in survey.links)


def trends_png(survey: Survey) -> bytes:
    """SNR, carrier offset, delay spread and any angle, as means over short steps of time."""
    from matplotlib import colormaps

    rate_hz, colours = survey.rate_hz, [*colormaps["tab10"](range(10)), "black", "gold"]
    labels = ["SNR (dB)", "Carrier offset (kHz)", "Delay spread (µs)"] + ["Angle (°)"] * has_angles(survey)
    with new_figure(WIDTH_INCHES, 0.2 + 1.8 * len(labels)) as figure:
        panels = figure.subplots(len(labels), sharex=True)
        for link, colour in zip(survey.lead_links(MOST_USERS), colours, strict=False):
            (trend,) = survey.store.trends.of(link.user, [link.method])
            series = trend.snr_db, trend.offset_hz / 1e3, 1e6 * trend.delay_spread_samples / rate_hz
            for axes, values in zip(panels, (*series, trend.angle_deg), strict=False):
                axes.plot(trend.times_s, values, ".", color=colour, label=f"User {plain(link.user, 27)}")
        for axes, label in zip(panels, labels, strict=True):
            axes.set(ylabel=label, xlim=[edge / rate_hz for edge in survey.span])
            axes.ticklabel_format(useOffset=False)
        top_us = max(panels[2].dataLim.y1, 1e6 / rate_hz)
        panels[2].set(ylim=(-0.05 * top_us, 1.05 * top_us))
        panels[-1].set(xlabel="Time (s)")
        figure.align_ylabels()
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", markerscale=2.5)
        return png(figure)


def methods_png(survey: Survey) -> bytes:
    """How many bursts of each user each method found."""
    bursts = {(link.user, link.method): link.bursts for link in survey.links}
    busiest = list(dict.fromkeys(user for user, _ in sorted(bursts, key=lambda key: -bursts[key])))
    users = [user for user in survey.search.candidates if user in busiest[:MOST_USERS]]
    methods = line_styles(survey.search.methods)
    with new_figure(WIDTH_INCHES, 2.4) as figure:
        axes, width = figure.add_subplot(), 0.8 / len(methods)
        for place, method in enumerate(methods):
            middles = np.arange(len(users)) + (place + 0.5) * width - 0.4
            heights = [bursts.get((user, method), 0) for user in users]
            axes.bar(
                middles, heights, width, color=methods[method]["color"], label=plain(method_title(method), 32)
            )
        axes.set_xticks(range(len(users)), [plain(user, 96 // len(users)) for user in users])
        margin = max(0.6, (6 - len(users)) / 2)
        axes.set(xlabel="User", ylabel="Bursts", xlim=(-margin, len(users) - 1 + margin))
        axes.grid(visible=False, axis="x")
        axes.locator_params(axis="y", integer=True)
        figure.legend(loc="outside right upper")
        return png(figure)


def png(figure: "Figure") -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()
