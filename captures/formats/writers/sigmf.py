"""SigMF, as a pair of files or an archive. What its core has no field for goes in a `testbed` extension."""

import hashlib
import tarfile
import time
from bisect import bisect_right
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

import numpy as np

from captures.capture import CHANGES, CaptureInfo, Segment, positions_of
from captures.formats.export import Export
from captures.sampler import Sampler
from captures.support.disk import drafts_of, new_file, require_room
from captures.support.text import MAX_TEXT_BYTES

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_EXTENSION = {"name": "testbed", "version": "1.0.0", "optional": True}

Json = dict[str, Any]


def write(export: Export, out: Path) -> None:
    data_bytes = export.info.samples * export.step_bytes(export.format)
    if out.suffix.lower() == ".sigmf":
        with new_file(out, data_bytes) as file:
            _write_archive(export, file, out.stem, data_bytes)
        return
    pair = [
        out if out.suffix.lower() == end else out.with_suffix(end) for end in (".sigmf-data", ".sigmf-meta")
    ]
    require_room(out, data_bytes)
    with drafts_of(*pair) as (data, meta):
        with data.open("xb") as file:
            checksum = _write_data(export, file)
        meta.write_bytes(_metadata(export, checksum))


def _write_archive(export: Export, file: IO[bytes], name: str, data_bytes: int) -> None:
    """tarfile can only copy from a file, so it makes the headers and the members are streamed."""
    file.write(_tar_header(name, None))
    file.write(_tar_header(f"{name}/{name}.sigmf-data", data_bytes))
    meta = _metadata(export, _write_data(export, file))
    file.write(bytes(-data_bytes % tarfile.BLOCKSIZE))
    file.write(_tar_header(f"{name}/{name}.sigmf-meta", len(meta)))
    file.write(meta + bytes(-len(meta) % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))


def _tar_header(name: str, size: int | None) -> bytes:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mtime = size or 0, int(time.time())
    if size is None:
        entry.type, entry.mode = tarfile.DIRTYPE, 0o755
    return entry.tobuf(tarfile.PAX_FORMAT)


def _write_data(export: Export, file: IO[bytes]) -> str:
    checksum = hashlib.sha512()
    for _, values in export.blocks(export.format):
        data = values.tobytes()
        checksum.update(data)
        file.write(data)
    return checksum.hexdigest()


def _metadata(export: Export, checksum: str) -> bytes:
    from sigmf import SigMFFile

    info = export.info
    extras = dict(info.extras)
    carried = dict(extras.pop("sigmf", {}))
    sampler = export.source.info.sampler
    detections = (_annotation(detection, export) for detection in export.records("detections"))
    annotations = [*carried.pop("annotations", []), *detections]
    top = carried | {
        "core:datatype": export.format.sigmf_name,
        "core:sample_rate": info.sample_rate_hz,
        "core:num_channels": info.antennas if info.antennas > 1 else None,
        "core:sha512": checksum,
        "core:recorder": "sdr-link-testbed",
        "core:hw": info.device,
        "core:description": info.notes or None,
        "core:extensions": [_EXTENSION],
        "testbed:extras": extras,
        "testbed:start_utc": _timestamp(info.start_utc),
        "testbed:sampler": None if sampler.is_identity else _filter(sampler),
        "testbed:truth": list(export.records("truth")) or None,
        f"testbed:{CHANGES}": list(export.records(CHANGES)) or None,
    }
    positions = positions_of(info.segments)
    meta = {
        "global": _known(top),
        "captures": [_capture(info, *place) for place in zip(info.segments, positions, strict=False)],
        "annotations": sorted(
            (_positioned(annotation, info.segments, positions) for annotation in annotations),
            key=lambda annotation: annotation["core:sample_start"],
        ),
    }
    text = SigMFFile(metadata=meta).dumps().encode() + b"\n"
    if len(text) > MAX_TEXT_BYTES:
        export.note(f"The metadata is over {MAX_TEXT_BYTES >> 20} MiB, more than the testbed reads back.")
    return text


def _capture(info: CaptureInfo, segment: Segment, position: int) -> Json:
    return _known(
        {
            "core:sample_start": position,
            "core:global_index": segment.start,
            "core:frequency": segment.tuning.center_hz,
            "core:datetime": _timestamp(info.utc_at(segment.start)),
            "testbed:gain_db": segment.tuning.gain_db,
        }
    )


def _filter(sampler: Sampler) -> Json:
    """The kernel is a list of real and imaginary parts."""
    kernel = np.ascontiguousarray(sampler.kernels, complex).view(float)
    return {"kernel": kernel.tolist(), "hop": int(sampler.hop), "lead": int(sampler.lead)}


def _annotation(detection: Json, export: Export) -> Json:
    """A box around the preamble, or where that is unknown a mark on the sample at which it begins."""
    hop, segments = export.source.info.sampler.hop, export.info.segments
    start, box = round(detection.get("sample", 0) / hop), export.boxes(detection) if export.boxes else None
    annotation = {
        "core:sample_start": start,
        "core:sample_count": -(-box.samples // hop) if box else 1,
        "core:label": f"user {detection.get('user', '?')}",
        "core:generator": f"sdr-link-testbed {detection.get('method', '')}".strip(),
        "testbed:detection": detection,
    }
    if box and hop == 1:  # a radio's filter folds the band
        number = max(bisect_right(segments, start, key=lambda segment: segment.start) - 1, 0)
        center_hz = segments[number].tuning.center_hz or 0.0
        annotation["core:freq_lower_edge"] = center_hz + box.low_hz
        annotation["core:freq_upper_edge"] = center_hz + box.high_hz
    return annotation


def _positioned(annotation: Json, segments: tuple[Segment, ...], positions: list[int]) -> Json:
    """SigMF counts the samples in the file, where our indices count those that were lost too."""
    index = annotation["core:sample_start"]
    number = max(bisect_right(segments, index, key=lambda segment: segment.start) - 1, 0)
    within = min(max(index - segments[number].start, 0), segments[number].length - 1)
    placed = annotation | {"core:sample_start": positions[number] + within}
    if "core:sample_count" in placed:
        placed["core:sample_count"] = min(
            placed["core:sample_count"], positions[-1] - placed["core:sample_start"]
        )
    return placed


def _timestamp(utc: datetime | None) -> str | None:
    return utc.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ") if utc else None


def _known(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value is not None}
