"""Each detected burst of a capture as a SigMF recording of its own, ready to demodulate."""

import cmath
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from captures import CaptureReader, InputError, Reading, Samples, convert
from captures.formats.sample_format import SampleFormat
from captures.support.errors import writing_errors
from testbed.experiments.rows import searched_stretches
from testbed.results.boxes import preamble_boxes
from testbed.results.bursts import BurstReader
from testbed.results.detections import Detection
from testbed.results.detections import Path as Arrival
from testbed.runtime import Request, Session, build_setup, stream_format
from testbed.runtime.array import calibration_for


def extract_bursts(
    capture: CaptureReader,
    request: Request,
    out: Path,
    before_s: float,
    after_s: float,
    progress: Callable[[int, int], object],
) -> tuple[int, list[str]]:
    """Search it, and write burst-000001-user3.sigmf-meta and so on. Returns their number, and any advice."""
    setup = build_setup(request, capture)
    assert setup.search
    if len(setup.search.methods) > 1:
        raise InputError("Each `method` would find the same bursts again. Give one.")
    stream = stream_format(capture.info, capture.require_rate(), request.offset_hz)
    calibration = calibration_for(setup.calibration, capture.info, capture.info.rows)
    stream = replace(stream, calibration=calibration.gains if calibration else None)
    reader, count = BurstReader(capture.blocks, stream, setup.search.profile), 0
    before, _ = reader.count("before_s", before_s), reader.count("after_s", after_s)
    total = sum(stop - start for start, stop in searched_stretches(capture, request))
    if earlier := next(out.glob("burst-*.sigmf-*"), None):
        raise InputError(f"{out} already holds bursts, such as {earlier.name}. Choose another `out`.")
    with writing_errors(out):
        out.mkdir(parents=True, exist_ok=True)
    with Session(setup) as session:
        for update in session.follow():
            for found in update.detections:
                count += 1
                user = re.sub(r"[^\w-]", "_", found.user, flags=re.ASCII)[:40]
                path = reader.strongest_path(found)
                samples = reader.burst(found, before_s, after_s, path)
                with _as_capture(samples, capture, reader, found, path, before) as burst:
                    boxes = preamble_boxes(reader.profile, stream.sample_rate_hz, -_own_hz(reader, found))
                    convert(burst, out / f"burst-{count:06}-user{user}.sigmf-meta", boxes=boxes)
            progress(session.health().analysed_samples, total)
    return count, session.advice()


def _own_hz(reader: BurstReader, found: Detection) -> float:
    """The user's own carrier, which the burst has lost with the rest."""
    return reader.preamble(found.user).carrier * reader.stream.sample_rate_hz


def _as_capture(
    samples: Samples, source: CaptureReader, reader: BurstReader, found: Detection, path: Arrival, before: int
) -> CaptureReader:
    """With the burst's own carrier as its centre, and its detection as it lies in these samples."""
    info, rate_hz = source.info, reader.stream.sample_rate_hz
    tuning = next((one.tuning for one in info.segments if one.stop > path.sample), info.segments[-1].tuning)
    carrier_hz, first = (
        reader.stream.offset_hz + _own_hz(reader, found) + path.doppler_hz,
        path.sample - before,
    )
    burst = _reader_of(samples, rate_hz)
    paths = (_seen_from(path, one, before) for one in (path, *found.paths[1:]))
    moved = replace(found, sample=before, time_s=before / rate_hz, doppler_hz=0.0, paths=tuple(paths))
    burst.tables = {"detections": [moved.to_dict()]}
    origin = {
        "file": source.path.name,
        "sample": first,
        "carrier_hz": carrier_hz,
        "detection": found.to_dict(),
    }
    return burst.described(
        center_hz=tuning.center_hz and tuning.center_hz + carrier_hz,
        gain_db=tuning.gain_db,
        device=info.device,
        start_utc=info.start_utc and info.start_utc + timedelta(seconds=first / rate_hz),
        notes=f"User {found.user} at {found.time_s:.6f} s of {source.path.name}, with its carrier taken out.",
        extras={"extracted_from": origin},
    ).opened(source.path, Reading(), ExitStack())


def _reader_of(samples: Samples, rate_hz: float) -> CaptureReader:
    """From [antenna, sample]."""
    columns = np.ascontiguousarray(samples.T).view(np.float32).reshape(samples.shape[1], -1, 2)
    burst = CaptureReader.unbroken(
        "burst", SampleFormat.parse("cf32"), len(columns), lambda first, count: columns[first : first + count]
    )
    return burst.described(rows=tuple(range(len(samples))), sample_rate_hz=rate_hz)


def _seen_from(strongest: Arrival, path: Arrival, before: int) -> Arrival:
    turn = cmath.exp(-1j * strongest.phase_rad)
    return replace(
        path,
        sample=path.sample - strongest.sample + before,
        doppler_hz=path.doppler_hz - strongest.doppler_hz,
        phase_rad=cmath.phase(cmath.exp(1j * path.phase_rad) * turn),
        gains=path.gains and tuple(gain * turn for gain in path.gains),
    )
