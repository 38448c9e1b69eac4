"""The public Python API."""

import os
import pathlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from captures import ArrayCapture, Capture, InputError, Reading, open_capture
from testbed.pipeline import Session, Setup, stored_profile
from testbed.results import Detection, Path
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_from_dict, template_profile
from testbed.signals.profile import MAX_PREAMBLE_SAMPLES

__all__ = ["Detection", "InputError", "Path", "acquire"]

Source = str | os.PathLike[str] | ArrayLike
Templates = Source | Iterable[Source] | Mapping[str, Source]


def acquire(
    samples_or_path: Source,
    sample_rate_hz: float | None = None,
    *,
    profile: str | os.PathLike[str] | None = None,
    template: Templates | None = None,
    method: str | Iterable[str] = "joint",
    channels: int | None = None,
    users: str | int | Iterable[str | int] | None = None,
    active: int | Literal["all"] | None = None,
    max_doppler_hz: float | None = None,
    max_offset_hz: float | None = None,
    false_alarm_rate: float = 0.01,
    periods: int = 1,
    repeat_s: float | None = None,
    rule: str = "significance",
    sampler: str | Callable[..., Any] = "kl",
    solver: str | Callable[..., Any] | None = None,
    exhaustive: bool = False,
    format: str | None = None,
    offset_hz: float = 0.0,
    invert: bool = False,
    dataset: str | None = None,
    row: int | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    compression: float | None = None,
    min_match: float | None = None,
) -> list[Detection]:
    """Find who transmitted, when, over which paths and at what carrier offset.

    `samples_or_path` is one row of real or complex samples, or a file that `testbed acquire` reads. Each
    keyword is that command's flag of the same name, with its unit added, and has the same default: the
    profile is the capture's own, else "paper". `template` is a path or an array, a list of them, or a
    mapping from user names to them; a path's stem, or an array's place in the list, names the user.

    Returns one detection for each user, burst and method, in time order. Raises `InputError`, which is a
    `ValueError`, for a bad file or setting.
    """
    _require_numbers(
        sample_rate_hz=sample_rate_hz, offset_hz=offset_hz, start_s=start_s, duration_s=duration_s
    )
    with _open(samples_or_path, Reading(format, sample_rate_hz, invert, dataset, row)) as capture:
        search = Search.typed(
            _profile(profile, template, capture),
            methods=method,
            channels=channels,
            users=users,
            active=active,
            max_doppler_hz=max_doppler_hz,
            max_offset_hz=max_offset_hz or 0.0,
            false_alarm_rate=false_alarm_rate,
            periods=periods,
            repeat_s=repeat_s,
            rule=rule,
            sampler=sampler,
            solver=solver,
            exhaustive=exhaustive,
            compression=compression,
            min_match=min_match,
        )
        setup = Setup(
            capture,
            search,
            auto_offset=max_offset_hz is None,
            offset_hz=offset_hz,
            start_s=start_s,
            duration_s=duration_s,
        )
        # The receivers hold BLAS to one thread. This gives the caller its own setting back.
        with threadpool_limits(), Session(setup) as session:
            return [detection for news in session.follow() for detection in news.detections]


def _require_numbers(**settings: object) -> None:
    for name, value in settings.items():
        if isinstance(value, str):
            raise InputError(f"{name} must be a number, such as 2e6 or 0.5, not the text {value!r}.")


def _open(source: Source, reading: Reading) -> Capture:
    if isinstance(source, str | os.PathLike):
        return open_capture(source, reading)
    if reading.sample_rate_hz is None:
        raise InputError("An array does not say its sample rate. Give sample_rate_hz, such as 2e6.")
    if (reading.format, reading.dataset, reading.row) != (None, None, None):
        raise InputError("format, dataset and row describe a file. Pass one row of samples without them.")
    samples = np.asarray(source)
    if reading.invert and samples.ndim == 2 and samples.shape[1] == 2 and not np.iscomplexobj(samples):
        raise InputError("invert needs complex samples, not a column each for I and Q.")
    return ArrayCapture(samples.conj() if reading.invert else samples, reading.sample_rate_hz)


def _profile(profile: str | os.PathLike[str] | None, template: Any, capture: Capture) -> Profile:
    if template is not None and profile is not None:
        raise InputError("Give a profile or templates, not both. A profile can list templates as its users.")
    if template is not None:
        users = {name: _template_user(source) for name, source in _named(template).items()}
        return profile_from_dict({"name": "templates", "users": users}, "Template")
    if profile is None:
        return stored_profile(capture.info)
    return load_profile(pathlib.Path(profile) if isinstance(profile, os.PathLike) else profile)


def _named(template: Any) -> dict[str, Source]:
    if isinstance(template, Mapping):
        return {str(name): source for name, source in template.items()}
    sources = [template] if isinstance(template, str | os.PathLike) else list(template)
    if sources and isinstance(sources[0], int | float | complex | np.number):
        sources = [sources]
    named = {
        pathlib.Path(source).stem.replace(",", "_")
        if isinstance(source, str | os.PathLike)
        else str(place): source
        for place, source in enumerate(sources)
    }
    if len(named) < len(sources):
        raise InputError("Two templates have the same name. Pass a mapping from names to templates.")
    return named


def _template_user(source: Source) -> Any:
    if isinstance(source, str | os.PathLike):
        return next(iter(template_profile([pathlib.Path(source)]).users.values()))
    with ArrayCapture(source) as capture:
        if capture.info.stop > MAX_PREAMBLE_SAMPLES // 4:
            raise InputError(f"A template holds at most {MAX_PREAMBLE_SAMPLES // 4} samples. Cut it shorter.")
        return {"iq": capture.read(0, capture.info.stop).view("float32").reshape(-1, 2).tolist()}
