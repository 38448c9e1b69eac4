"""Samples with no header, in the type that the extension or `format` names."""

from pathlib import Path

from captures.formats.export import Export
from captures.formats.file_names import facts_in_name
from captures.formats.readers.raw import SUFFIX_FORMATS, UNTYPED_SUFFIXES
from captures.formats.sample_format import SampleFormat
from captures.support.disk import new_file
from captures.support.errors import InputError

SUFFIXES = (*SUFFIX_FORMATS, *UNTYPED_SUFFIXES)


def write(export: Export, out: Path) -> None:
    named = SUFFIX_FORMATS.get(out.suffix.lower())
    format = SampleFormat.parse(named) if named else export.format
    if export.asked_format not in (None, format):
        raise InputError(f"The extension of {out} means {format.name}. Use .raw to write another format.")
    with new_file(out, export.info.stop * export.step_bytes(format)) as file:
        file.writelines(values.tobytes() for values in export.unbroken_values(format))
    in_name, rate_hz = facts_in_name(out.name), export.info.sample_rate_hz
    needed = [] if named else [f"`format={format.sigmf_name}`"]
    if rate_hz and in_name["sample_rate_hz"] != rate_hz:
        needed.append(f"`sample_rate_hz={export.source.info.sample_rate_hz:.15g}`")
    if export.info.antennas > 1:
        needed.append(f"`interleaved={export.info.antennas}`")
    if needed:
        export.note(f"A raw file does not describe itself: read this one with {' '.join(needed)}.")
    centre = ["centre frequency"] if in_name["center_hz"] == export.info.center_hz else []
    export.note_all_lost_but("sample rate", *centre)
