"""What a report says, section by section."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import islice
from string import Template
from typing import Any

from captures.support.units import format_duration, format_quantity
from testbed.experiments.folder import VERSION
from testbed.experiments.report import plots
from testbed.experiments.report.burst_plot import burst_png
from testbed.experiments.report.channel import antennas_section, sounding_section
from testbed.experiments.report.markup import Html, escaped, facts, image, paragraph, section, table
from testbed.experiments.report.survey import Survey
from testbed.experiments.rows import link_rows
from testbed.results.scattering import Scattering
from testbed.results.store import FILE_ROWS
from testbed.results.views.palette import method_title
from testbed.runtime.stored import stored_sendings
from testbed.search import method_name
from testbed.wording import as_flags

Rows = Sequence[dict[str, Any]]

_LISTED_GAPS = 20
_GAP_COLUMNS = {
    "sample": ("Gap at sample", ","),
    "time_s": ("Time (s)", ".6f"),
    "missing_samples": ("Samples missing", ","),
    "retuned": ("Retuned", ""),
}
_USER_COLUMNS = {
    "user": ("User", ""),
    "bursts": ("Bursts", ","),
    "first_s": ("First (s)", ".4f"),
    "last_s": ("Last (s)", ".4f"),
    "snr_db": ("SNR (dB)", ".1f"),
    "offset_hz": ("Offset (Hz)", "+z,.0f"),
    "offset_ppm": ("Offset (ppm)", "+z.2f"),
    "clock_ppm": ("Clock (ppm)", "+z.2f"),
    "delay_spread_us": ("Delay spread (µs)", ".2f"),
}
_ANGLE_COLUMN = {"angle_deg": ("Angle (°)", "+z.1f")}
_METHOD_COLUMNS = {
    "method": ("Method", ""),
    "detections": ("Detections", ","),
    "users": ("Users", ","),
    "snr_db": ("Median SNR (dB)", ".1f"),
    "agreement": ("Agreement", ".1%"),
}
_SCORE_COLUMNS = {
    "method": ("Method", ""),
    "sent": ("Sent", ","),
    "detection_rate": ("Found", ".1%"),
    "exact_rate": ("Exact set", ".1%"),
    "wrong_users": ("Wrong users", ","),
    "false_alarms": ("False alarms", ","),
    "median_delay_error_samples": ("Delay error (samples)", ".3f"),
    "median_doppler_error_hz": ("Doppler error (Hz)", ",.0f"),
}


def page(survey: Survey, methods: Rows, sounders: list[Scattering]) -> str:
    """`methods` are the rows of `compare_methods`."""
    named = [row | {"method": method_title(row["method"])} for row in methods]
    sections = [
        section("Capture", _capture(survey)),
        section("Search", *_search(survey)),
        section("Health", *_health(survey)),
        section("Waterfall", image(plots.waterfall_png(survey), "Power over time and frequency")),
        *([antennas_section(survey)] if survey.stream.antennas > 1 else ()),
        *(_findings(survey, named, sounders) if survey.links else ()),
        *([_score(named)] if "sent" in methods[0] else ()),
    ]
    template = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    title, headline = escaped(survey.capture.path.name), escaped(_headline(survey))
    return template.substitute(title=title, headline=headline, sections="\n".join(sections), version=VERSION)


def _headline(survey: Survey) -> str:
    length = format_duration(survey.health.samples / survey.rate_hz)
    links = survey.lead_links(len(survey.links))
    if not links:
        advice = as_flags("Check `profile` or `template`, `sample_rate_hz` and `offset_hz`.")
        return f"Nothing was detected in {length} of signal. {advice}"
    bursts = sum(link.bursts for link in links)
    return (
        f"{method_title(survey.lead_method)} found {bursts:,} burst{'s' * (bursts > 1)} from {len(links)} "
        f"user{'s' * (len(links) > 1)} in {length} of signal."
    )


def _capture(survey: Survey) -> Html:
    info = survey.capture.info
    return facts(
        {
            "Format": f"{info.container}, {info.sample_format}",
            "Compression": info.compressed
            and f"one complex number for every {info.sampler.compression:g} samples. The waterfall and the "
            "burst show what those numbers keep of the signal.",
            "Length": f"{format_duration(info.samples / survey.rate_hz)}, {info.samples:,} samples",
            "Sample rate": format_quantity(survey.rate_hz, "S/s", 10),
            "Centre": "unknown" if info.center_hz is None else format_quantity(info.center_hz, "Hz", 10),
            "Gain": info.gain_db is not None and f"{info.gain_db:g} dB",
            "Device": info.device,
            "Started": info.start_utc and info.start_utc.isoformat(" ", "seconds"),
            "Sent": "\n".join(
                f"{span.start / survey.rate_hz:g} s to {span.stop / survey.rate_hz:g} s: {transmitter}."
                for span, sent in stored_sendings(survey.capture)
                for transmitter in sent
            ),
            "Notes": info.notes,
        }
    )


def _search(survey: Survey) -> Iterator[Html]:
    search, request, (start, stop) = survey.search, survey.request, survey.span
    yield paragraph(survey.plan.description, "plain")
    yield from (paragraph(description, "plain") for description in survey.descriptions)
    names, record = set(map(method_name, search.methods)), search.record()
    yield facts(
        {
            "Span": f"{start / survey.rate_hz:g} s to {stop / survey.rate_hz:g} s",
            "Signal at": survey.stream.offset_hz and format_quantity(survey.stream.offset_hz, "Hz", 10),
            "Samples": request.reading.invert and "conjugated",
            "Dataset": request.reading.dataset,
            "Row": request.reading.row is not None and str(request.reading.row),
            "Active users": search.active or "unknown",
            "Rule": search.rule + ", without screening" * search.exhaustive,
            "Least match": search.min_match is not None and f"{search.min_match:g}",
            "Sampler": "csa" in names and not survey.capture.info.compressed and record["sampler"],
            "Solver": bool({"csa", "dsa"} & names) and record["solver"],
        }
    )
    yield from (paragraph(text, "warning") for text in (*survey.plan.warnings, *survey.advice))
    yield from (paragraph(f"Left out: {reason}") for reason in survey.plan.refused.values())


def _health(survey: Survey) -> Iterator[Html]:
    health, info, gaps = survey.health, survey.capture.info, sum(1 for _ in survey.gaps())
    clipped = f"{health.clipped_samples:,} samples ({health.clipped_samples / max(health.samples, 1):.3%})"
    for warning in info.warnings:
        yield paragraph(warning, "warning")
    if health.clipped_samples:
        yield paragraph("The receiver clipped. Lower its gain, or the transmitter's.", "warning")
    yield facts(
        {
            "Gaps": f"{gaps:,}" if gaps else "none",
            "Clipping": clipped if health.clipped_samples else "none",
        }
    )
    if gaps:
        yield table(_GAP_COLUMNS, islice(survey.gaps(), _LISTED_GAPS))
    if gaps > _LISTED_GAPS:
        yield paragraph("gaps.csv lists them all.")


def _findings(survey: Survey, methods: Rows, sounders: list[Scattering]) -> Iterator[Html]:
    lead, links = method_title(survey.lead_method), survey.lead_links(len(survey.links))
    users = [row | {"delay_spread_us": 1e6 * row["delay_spread_s"]} for row in link_rows(links)]
    drawn = f" Figures show the {plots.MOST_USERS} with most bursts." * (len(links) > plots.MOST_USERS)
    yield section(
        "Users",
        table(_USER_COLUMNS | (_ANGLE_COLUMN if plots.has_angles(survey) else {}), users),
        paragraph(
            f"As {lead} measured them; users.csv has every method. SNR is the strongest path's whole energy "
            f"over N0. SNR, offset and delay spread are medians over the latest bursts.{drawn}"
        ),
    )
    if survey.store.log.forgotten or survey.store.truth.forgotten:
        yield paragraph(
            "The strongest burst, the methods' median SNR and the scores are of the end of the file alone: "
            f"at most {FILE_ROWS:,} detections, and as many true ones, are kept."
        )
    burst = survey.burst_picture()
    yield section(
        "Inside one burst",
        paragraph(f"The strongest burst, at {burst.chosen.time_s:.6f} s. {burst.explanation}", "plain"),
        image(burst_png(burst), "The burst's samples, measurements, correlations and paths"),
    )
    yield section("Delay profiles", image(plots.profiles_png(survey), "Mean power against delay"))
    if sounders:
        yield sounding_section(sounders)
    yield section(
        "Over time",
        image(plots.trends_png(survey), "SNR, carrier offset and delay spread over time"),
        paragraph(f"A dot is the mean over a step of {format_duration(survey.store.trends.step_s)}."),
    )
    yield section(
        "Methods",
        table(_METHOD_COLUMNS, methods),
        paragraph(f"Agreement is the share of {lead}'s detections that a method also made."),
        image(plots.methods_png(survey), "Bursts of each user that each method found"),
    )


def _score(methods: Rows) -> Html:
    is_true = methods[0]["reference"] == "truth"
    fitted = (
        " On real air the true times are unknown, so errors are against a straight line through the arrival "
        "times, and the median carrier. They show scatter, but no bias."
    )
    return section(
        "Against the truth" if is_true else "Against what was sent",
        table(_SCORE_COLUMNS, methods),
        paragraph(
            "Sent counts each user of each burst that no gap cuts. A wrong user is named during a burst, a "
            "false alarm between bursts. Errors are medians over the paths that were sent, each matched to "
            f"the nearest reported one.{'' if is_true else fitted}"
        ),
    )
