"""`testbed.acquire`."""

import logging
import os
from collections.abc import Iterable, Sequence
from typing import Literal, cast

from numpy.typing import ArrayLike

from captures import ArrayCapture, CaptureReader, InputError, Reading, open_capture
from testbed.api.following import note_origin
from testbed.api.keywords import (
    KernelDesign,
    Solver,
    Source,
    Templates,
    Users,
    in_python_terms,
    path_from,
    request_from,
)
from testbed.results.detections import Detection
from testbed.runtime import Session, build_setup, profile_advice
from testbed.runtime.troubles import clipping
from testbed.simulation import Simulation

_log = logging.getLogger("testbed")
_EMPTY_ARRAYS: set[float | None] = set()  # the sample rates of arrays in which nothing has been found


@in_python_terms()
def acquire(
    samples_or_path: Source | Simulation,
    sample_rate_hz: float | None = None,
    *,
    profile: str | os.PathLike[str] | None = None,
    template: Templates | None = None,
    method: str | Iterable[str] | None = None,
    channels: int | None = None,
    users: Users | None = None,
    active: int | Literal["all"] | None = None,
    max_doppler_hz: float | None = None,
    max_offset_hz: float | None = None,
    false_alarm_rate: float | None = None,
    periods: int | None = None,
    repeat_s: float | None = None,
    rule: str | None = None,
    sampler: str | KernelDesign = "kl",
    solver: str | Solver | None = None,
    exhaustive: bool = False,
    format: str | None = None,
    offset_hz: float = 0.0,
    invert: bool = False,
    dataset: str | None = None,
    row: int | Literal["all"] | None = None,
    full_scale: float | None = None,
    header_bytes: int | None = None,
    center_hz: float | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    compression: float | None = None,
    min_match: float | None = None,
    antenna_spacing: float | None = None,
    calibration: str | os.PathLike[str] | Iterable[complex] | None = None,
    antennas: Sequence[int] | Literal["all"] | None = None,
    interleaved: int | None = None,
    radio_compression: int | None = None,
    radio_filter: str | os.PathLike[str] | Sequence[float] | None = None,
) -> list[Detection]:
    """Find who transmitted, when, over which paths and at what carrier offset.

    `samples_or_path` is one row of real or complex samples, or a file that `testbed acquire` reads. Each
    keyword is that command's flag of the same name, with its unit added, and has the same default: the
    method is "joint", and the profile is the capture's own, else "paper". A compressed capture is searched
    with "csa" and the settings that it was made for.

    A scene from `simulate` may stand in place of the samples, and brings its own `keywords`.

    With `antennas`, an array has a row or a column for each. With `radio_compression` N, it holds
    `scipy.signal.lfilter(taps, 1, x)[::N]`, where `radio_filter` may be the taps themselves; `sample_rate_hz`
    and all times are then those of x.

    `template` is a path or an array, a list of them, or a mapping from user names to them; a path's stem,
    or an array's place in the list, names the user.

    `method` is one receiver or several, each with its own settings if need be: "csa:compression=8".
    `sampler(dictionary, channels) -> kernels` and `solver(matrix, measurements, steps) -> beta` may be your
    own functions, like `algorithms.kl_kernels` and `algorithms.omp`.

    Returns one detection for each user, burst and method, in time order. Raises `InputError`, which is a
    `ValueError`, for a bad file or setting. Warnings and advice go to the logger "testbed".
    """
    keywords = {name: value for name, value in locals().items() if name != "samples_or_path"}
    if isinstance(samples_or_path, Simulation):
        own = {name: value for name, value in samples_or_path.keywords.items() if keywords[name] is None}
        keywords |= {name: value for name, value in own.items() if name != "profile" or template is None}
        samples_or_path = samples_or_path.samples
    request = request_from(**keywords)
    with (
        _open(samples_or_path, request.reading) as capture,
        Session(build_setup(request, capture)) as session,
    ):
        found = [detection for update in session.follow() for detection in update.detections]
        hints = [] if found or _is_one_of_many(capture) else profile_advice(request, capture)
    note_origin(found, session)
    for description in session.descriptions():
        _log.info(description)
    clipped = clipping(session.health(), session.source) if session.source else ()
    for advice in (*clipped, *hints, *session.advice()):
        _log.warning(advice)
    return found


def _is_one_of_many(capture: CaptureReader) -> bool:
    """Of the arrays at one sample rate, only the first is tried with other profiles. That takes about half a
    second, which a loop over noisy trials should not pay for every miss."""
    if not isinstance(capture, ArrayCapture):
        return False
    known = capture.info.sample_rate_hz in _EMPTY_ARRAYS
    _EMPTY_ARRAYS.add(capture.info.sample_rate_hz)
    return known


def _open(source: Source, reading: Reading) -> CaptureReader:
    if (path := path_from(source)) is not None:
        return open_capture(path, reading)
    if reading.sample_rate_hz is None:
        raise InputError("An array does not say its sample rate. Give sample_rate_hz, such as 2e6.")
    if (reading.format, reading.dataset, reading.header_bytes) != (None, None, None):
        raise InputError("format, dataset and header_bytes describe a file. Pass an array without them.")
    return ArrayCapture(cast(ArrayLike, source), reading=reading)
