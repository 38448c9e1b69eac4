"""Making compressed captures: the kernels that a search needs, and compressing a file with them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import captures
from captures import CaptureReader, InputError, Sampler
from captures.formats.export import Progress
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.array import CalibrationChoice, array_entries, calibration_for, stored_spacing
from testbed.runtime.setup import Record
from testbed.runtime.sources import span_of
from testbed.runtime.stored import extras_for, full_search, stored_profile, stream_format
from testbed.runtime.workers import one_blas_thread
from testbed.search import Search, method_name, method_settings


@dataclass(frozen=True, eq=False)
class Compression:
    sampler: Sampler
    made_for: dict[str, Any]  # what the capture keeps, so that it can be searched later with no flags


def compression_for(search: Search, stream: StreamFormat, compression: float | None = None) -> Compression:
    """That of the search's own `csa`, unless `compression` is given. This loads the compiled receivers."""
    from testbed.runtime.analyser import recording_sampler

    if compression is not None:
        search = replace(search, methods=("csa",), compression=compression, channels=None, solver=None)
    with one_blas_thread():
        sampler = recording_sampler(search, stream)
    # The kernels stand for the sampler from now on. A receiver keeps its name, unless that names a sampler.
    texts = [text for text in search.methods if method_name(text) == "csa"]
    texts = [
        text for text in texts if method_settings(text).keys() & {"compression", "sampler"} == {"compression"}
    ]
    later = replace(
        search, methods=tuple(texts) or ("csa",), channels=None, compression=None, sampler="kl", solver=None
    )
    return Compression(sampler, {"search": later.record(), "offset_hz": stream.offset_hz})


def require_iq(sampler: Sampler) -> None:
    """Only samples can be compressed."""
    if sampler.is_blocks:
        raise InputError(
            "This capture is already compressed, and its IQ cannot be had back. "
            "`testbed convert` copies or crops it to another .h5 file."
        )
    if not sampler.is_identity:
        raise InputError(
            f"The radio has already compressed this signal by {sampler.compression:g}, and it cannot be "
            "compressed again. It is stored as it is without `store=compressed`, or by `testbed convert`."
        )


def compress(
    capture: CaptureReader,
    out: str | os.PathLike[str],
    search: Search,
    *,
    offset_hz: float = 0.0,
    start_s: float = 0.0,
    duration_s: float | None = None,
    calibration: CalibrationChoice = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write the measurements that `csa` would take of `capture` to a new file. Returns any warnings."""
    Record(Path(out)).check()
    info, rate_hz = capture.info, capture.require_rate()
    require_iq(info.sampler)
    if other := [text for text in search.methods if method_name(text) != "csa"]:
        raise InputError(f"A compressed capture serves csa alone, not {other[0]}. Leave out `method`.")
    start, stop = span_of(capture, start_s, duration_s)
    real_radio = info.extras.get("real_radio") is True
    search = full_search(search, info, info.center_hz, rate_hz, real_radio)
    compression = compression_for(search, stream_format(info, rate_hz, offset_hz))
    extras = extras_for(search.profile, None, real_radio) | {"compression": compression.made_for}
    if "search" in info.extras and search.profile != stored_profile(info):
        extras["search"] = None  # its users may not be in the new profile
    if calibration or search.antenna_spacing != stored_spacing(info):
        chosen = calibration_for(calibration, info, info.rows)
        extras["array"] = array_entries(info.antennas, search.antenna_spacing, chosen)
    with one_blas_thread():
        return captures.compress(capture, out, compression.sampler, extras, start, stop, progress)
