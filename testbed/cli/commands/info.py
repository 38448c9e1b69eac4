"""`testbed info`."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import typer

from captures import CaptureReader, InputError, MissingSettingError, Segment
from captures.formats.named_values import as_number
from captures.formats.standard_input import is_standard_input
from captures.store.parts import whole_path
from captures.support.units import format_duration, format_quantity
from testbed.cli.options import flag, with_options
from testbed.cli.text import count, note, table
from testbed.results.sent import Sent
from testbed.runtime import Request, span_of
from testbed.runtime.array import calibration_for, stored_spacing
from testbed.runtime.stored import stored_sendings
from testbed.wording import as_flags

_LISTED = 8
_CHECKED_SAMPLES = 1 << 22  # for NaN and the like; checking all of a long file would make this command slow


@with_options
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    request: Annotated[Request, "reading"],
    as_json: Annotated[bool, flag("--json", None, None, "Print one JSON object.")] = False,
) -> None:
    """Describe a recording: its length, rate, tuning, gaps and notes, and what was sent."""
    if request.offset_hz:
        note("Warning: --offset is ignored: it is for a search.")
    if request.calibration is not None:
        note("Warning: --calibration is ignored: it is for a search.")
    with _open(file, request) as capture:
        for warning in capture.info.warnings:
            note(f"Warning: {warning}")
        if capture.info.sample_format[1] == "f" and "profile" not in capture.info.extras:
            for _ in capture.blocks(0, _CHECKED_SAMPLES):
                pass
        facts = _facts(capture)
        if request.start_s or request.duration_s:
            facts["selected"] = span_of(capture, request.start_s, request.duration_s)
    print(json.dumps(facts) if as_json else table(_for_people(facts), left=2))


def _open(file: Path, request: Request) -> CaptureReader:
    """All rows of a file have the same length and rate, so any one describes it."""
    try:
        return request.open(file, seekable=True)
    except MissingSettingError as error:
        if error.setting != "row" or request.row is not None or is_standard_input(file):
            raise
        note(f"Warning: {error}")
        return replace(request, row=0).open(file)


def _facts(capture: CaptureReader) -> dict[str, Any]:
    info = capture.info
    profile = info.extras.get("profile")
    users = profile.get("users") if isinstance(profile, dict) else None
    gaps = [_gap(before, after) for before, after in pairwise(info.segments)]
    gaps += [
        {"sample": first, "missing_samples": stop - first, "retune": None, "bad_samples": True}
        for first, stop in info.bad_spans
    ]
    return {
        "path": str(capture.path),
        "container": info.container,
        "sample_format": info.sample_format,
        "compression": info.sampler.compression,
        "radio_filter_taps": info.sampler.taps if info.folded else None,
        "antennas": info.antennas,
        "part": info.extras.get("part"),
        "offset_hz": as_number(info.extras.get("offset_hz")),
        "samples": info.samples,
        "sample_rate_hz": info.sample_rate_hz,
        "duration_s": info.samples / info.sample_rate_hz if info.sample_rate_hz else None,
        "center_hz": info.center_hz,
        "gain_db": info.gain_db,
        "device": info.device,
        "start_utc": info.start_utc and info.start_utc.isoformat(),
        "full_scale": info.full_scale,
        "origins": {name: as_flags(origin) for name, origin in info.origins.items()},
        "gaps": sorted(gaps, key=lambda gap: gap["sample"]),
        "notes": info.notes,
        "profile": profile.get("name") if isinstance(profile, dict) else None,
        "users": list(users) if isinstance(users, dict) else [],
        "search": info.extras.get("search"),
        **_circumstances(capture),
        "timed_gaps": info.extras.get("timed_gaps") is True,
        "detections": sum(1 for _ in capture.records("detections")),
        "analysed": None if info.analysed is None else [[span.start, span.stop] for span in info.analysed],
        "truth": sum(1 for _ in capture.records("truth")),
    }


def _circumstances(capture: CaptureReader) -> dict[str, Any]:
    """What was sent, and how the antennas stood. If that is damaged, the rest is still described."""
    info = capture.info
    facts: dict[str, Any] = {"antenna_spacing": stored_spacing(info), "calibrated": False, "sent": []}
    try:
        facts["calibrated"] = calibration_for(None, info, info.rows) is not None
        facts["sent"] = [
            {"start": span.start, "stop": span.stop, "transmitters": [one.to_dict() for one in sent]}
            for span, sent in stored_sendings(capture)
        ]
    except InputError as error:
        note(f"Warning: {error}")
    return facts


def _gap(before: Segment, after: Segment) -> dict[str, Any]:
    retune = vars(after.tuning) if after.tuning != before.tuning else None
    return {"sample": before.stop, "missing_samples": after.start - before.stop or None, "retune": retune}


def _for_people(facts: dict[str, Any]) -> list[tuple[str, object]]:
    rate_hz, center_hz, gaps, users = (facts[key] for key in ("sample_rate_hz", "center_hz", "gaps", "users"))

    def origin(name: str) -> str:
        return f" (from {facts['origins'][name]})" if name in facts["origins"] else ""

    rate = rate_hz and format_quantity(rate_hz, "S/s", 10) + origin("sample_rate_hz")
    in_radio = f", from a radio's filter of {facts['radio_filter_taps']} taps" * bool(
        facts["radio_filter_taps"]
    )
    rows = [
        ("File", facts["path"]),
        ("Format", f"{facts['container']}, {facts['sample_format']}{origin('sample_format')}"),
        ("Part", isinstance(facts["part"], dict) and _part_in_words(facts["part"], Path(facts["path"]))),
        ("Antennas", facts["antennas"] > 1 and _antennas_in_words(facts)),
        (
            "Compression",
            facts["compression"] != 1
            and f"one number for every {facts['compression']:g} samples{in_radio}, for csa alone",
        ),
        ("Full scale", facts["full_scale"] and f"{facts['full_scale']:.10g}{origin('full_scale')}"),
        (
            "Samples",
            f"{facts['samples']:,}" + (f" ({format_duration(facts['duration_s'])})" if rate_hz else ""),
        ),
        ("Selected", "selected" in facts and "from sample {:,} up to {:,}".format(*facts["selected"])),
        ("Sample rate", rate or "unknown: give it with --rate"),
        (
            "Centre",
            "unknown" if center_hz is None else format_quantity(center_hz, "Hz", 10) + origin("center_hz"),
        ),
        ("Offset", facts["offset_hz"] and format_quantity(facts["offset_hz"], "Hz", 10)),
        ("Gain", facts["gain_db"] is not None and f"{facts['gain_db']:g} dB"),
        ("Device", facts["device"]),
        ("Started", facts["start_utc"] and facts["start_utc"] + origin("start_utc")),
        ("Gaps", f"{len(gaps):,}" if gaps else "none"),
        ("", gaps and facts["timed_gaps"] and "timed by the computer's clock where the radio did not count"),
        *(("", _gap_in_words(gap)) for gap in gaps[:_LISTED]),
        ("", len(gaps) > _LISTED and "... --json lists them all"),
        ("Profile", facts["profile"]),
        ("Users", ", ".join(users[:32]) + ", ..." * (len(users) > 32)),
        *(("" if place else "Sent", line) for place, line in enumerate(_sent_in_words(facts["sent"]))),
        ("Detections", facts["detections"] and f"{facts['detections']:,}"),
        ("True bursts", facts["truth"] and f"{facts['truth']:,}"),
        *(("" if place else "Notes", line) for place, line in enumerate(facts["notes"].splitlines()[:40])),
    ]
    return [(name, value) for name, value in rows if value]


def _antennas_in_words(facts: dict[str, Any]) -> str:
    spacing = f", {facts['antenna_spacing']:g} wavelengths apart" if facts["antenna_spacing"] else ""
    return f"{facts['antennas']}{spacing}{', calibrated' * facts['calibrated']}"


def _sent_in_words(spans: list[dict[str, Any]]) -> list[str]:
    lines = [
        f"{Sent.from_dict(one)} (samples {span['start']:,} to {span['stop']:,})"
        for span in spans
        for one in span["transmitters"]
    ]
    return lines[:_LISTED] + ["... --json lists them all"] * (len(lines) > _LISTED)


def _part_in_words(part: dict[str, Any], path: Path) -> str:
    whole = whole_path(path) or "a rotated recording"
    return f"number {part.get('number')} of {whole}, from its sample {part.get('origin')}"


def _gap_in_words(gap: dict[str, Any]) -> str:
    if gap.get("bad_samples"):
        return f"at sample {gap['sample']:,}: {count(gap['missing_samples'], 'bad sample')} left out"
    missing = f"{gap['missing_samples']:,} samples missing" if gap["missing_samples"] else "length unknown"
    return f"at sample {gap['sample']:,}: {'retuned, ' * bool(gap['retune'])}{missing}"
