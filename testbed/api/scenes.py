"""`testbed.simulate` and `testbed.score`."""

import logging
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from captures import InputError
from devices import RadioSettings
from testbed import own_code, simulation
from testbed.api.keywords import Source, Users, in_python_terms, profile_from
from testbed.results.detections import Detection
from testbed.runtime.building import build_scene, build_tuning
from testbed.runtime.request import Request, number
from testbed.settings import SETTINGS
from testbed.signals import Profile, load_profile
from testbed.simulation import Scene, Score, Simulation

_MOST_SAMPLES = 500_000_000  # 4 GB


@dataclass(frozen=True)
class TrueBurst(Detection):
    """A row of the truth that knows how long its preamble lasts, so that `score` need not be told."""

    burst_samples: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "burst_samples"}


def true_bursts(rows: Iterable[Detection], profile: Profile, sample_rate_hz: float) -> list[Detection]:
    rows = list(rows)
    lengths = {user: profile.preamble(user, sample_rate_hz).duration for user in {row.user for row in rows}}
    return [TrueBurst(**vars(row), burst_samples=lengths[row.user]) for row in rows]


@in_python_terms()
def simulate(
    duration_s: float | None = None,
    *,
    snr_db: float = 20.0,
    seed: int = 0,
    profile: str | os.PathLike[str] = "paper",
    sample_rate_hz: float | None = None,
    users: Users | None = None,
    active: int | None = None,
    paths: int | None = None,
    fading: bool = True,
    max_doppler_hz: float | None = None,
    offset_hz: float = 0.0,
    faults: bool = False,
    channel: str | Iterable[tuple[float, float]] | None = None,
    background: Source | None = None,
    antennas: int | str | Iterable[int] | None = None,
    antenna_spacing: float | None = None,
    radio_compression: int | None = None,
    radio_filter: Source | None = None,
) -> Simulation:
    """Make a scene in memory. The result has `samples`, `sample_rate_hz` and `truth`, a list of detections.

    The default is one second of the paper's scene: every 10 ms, four of ten users send at once, over two
    fading paths each. `snr_db` is the energy per chip of all paths together, over N0. The `users` that you
    name all send, unless `active` says how many of them each burst draws. Each may have settings of its own:
    "5:power=-20,delay=2us,offset=1k,clock=20ppm,angle=30". `faults` adds a Pluto's DC, IQ imbalance and phase
    noise. None leaves a setting to the profile. The same seed gives the same samples, which are those that
    `testbed simulate` records.

    `channel` is a 3GPP model with its delay spread, such as "tdl-a:300ns", or a list of (delay_s, power_db).
    Its taps fade at up to `max_doppler_hz`, and the fading runs on from burst to burst. `background` is a
    recording, as a path or an array, that takes the place of the noise; by default, the scene ends with it.

    `antennas` is how many there are. They fade independently, or lie on a line `antenna_spacing` wavelengths
    apart, and then each path has an angle. With `radio_compression`, the radio filters by `radio_filter` and
    keeps every Nth sample. `testbed.acquire(scene)` searches any of these.
    """
    keywords = {name: value for name, value in locals().items() if name != "duration_s"}
    scene, radio, spacing = scene_from(**keywords)
    rate_hz = radio.sample_rate_hz
    duration_s = scene.lasting(None if duration_s is None else number("duration_s", duration_s), 1.0)
    most = _MOST_SAMPLES * radio.compression / (2 if radio.antennas == "all" else len(radio.antennas or (0,)))
    assert duration_s is not None
    if not 1 <= duration_s * rate_hz <= most:
        raise InputError(
            f"duration_s must be from {1 / rate_hz:g} to {most / rate_hz:g}, not {duration_s:g}. "
            "The command `testbed simulate` writes longer scenes to a file."
        )
    made = simulation.simulate(scene, duration_s, radio, spacing)
    return replace(made, truth=true_bursts(made.truth, scene.profile, rate_hz))


def scene_from(
    profile: Any = "paper",
    snr_db: float = 20.0,
    seed: int = 0,
    users: Users | None = None,
    active: int | None = None,
    fading: bool = True,
    max_doppler_hz: float | None = None,
    offset_hz: float = 0.0,
    antenna_spacing: float | None = None,
    **as_requested: Any,
) -> tuple[Scene, RadioSettings, float | None]:
    """From the keywords of `simulate`: the scene, its receiver's settings, and the antennas' spacing."""
    loaded = profile_from(profile)
    scene, request = build_scene(Request(user=_sender_texts(users), **as_requested), loaded)
    scene = replace(
        scene,
        snr_db=snr_db,
        seed=seed,
        active=active,
        fading=fading,
        max_doppler_hz=max_doppler_hz,
        offset_hz=offset_hz,
    )
    return scene, build_tuning(request, loaded), SETTINGS["antenna_spacing"].check(antenna_spacing)


def _sender_texts(users: Users | None) -> list[str]:
    """A comma parts two users, except within one's own settings."""
    listed = list(users) if isinstance(users, Iterable) and not isinstance(users, str) else [users]
    if not any(isinstance(user, str) and "=" in user for user in listed):
        return list(
            SETTINGS["users"].check(users if users is None or isinstance(users, str) else listed) or ()
        )
    return [text for user in listed for text in re.split(r",(?!\s*\w+\s*=)", str(user))]


def score(
    found: Iterable[Detection],
    truth: Iterable[Detection],
    *,
    method: str | Callable[..., Any] | None = None,
    burst_samples: float | None = None,
) -> Score:
    """Compare one receiver's detections with what was sent.

    The result has `exact_rate`, the share of bursts in which every user was named and nobody else, the counts
    `found`, `missed` and `false`, and the errors in delay, Doppler and angle. If `found` holds the
    detections of several receivers, `method` picks one: by its label, or by your own function.

    A user counts as found within half a preamble of its true time. The truth from `simulate` knows the
    preamble's length. For other truth, give it as `burst_samples`.
    """
    own, truth = of_one_method(found, method), _detections("truth", truth)
    length = _burst_samples(truth) if burst_samples is None else number("burst_samples", burst_samples)
    if length <= 0:
        raise InputError(f"burst_samples must be above 0, not {length:g}.")
    return simulation.score(own, truth, length)


def of_one_method(found: Iterable[Detection], method: str | Callable[..., Any] | None) -> list[Detection]:
    found = _detections("found", found)
    methods = list(dict.fromkeys(row.method for row in found))
    if method is None and len(methods) > 1:
        raise InputError(
            f"These are the detections of {len(methods)} receivers. Give method=, one of {methods}."
        )
    label = methods[0] if method is None and methods else _label(method, methods)
    own = [row for row in found if row.method == label]
    if found and not own:
        logging.getLogger("testbed").warning(f"No detection is by {label!r}. There are some by {methods}.")
    return own


def _label(method: Any, labels: list[str]) -> str:
    """The label that `method` means. A receiver of one's own also goes by its function's bare name."""
    if not (method is None or isinstance(method, str) or callable(method)):
        raise InputError(f"method must be a receiver's label or your own function, not {method!r}.")
    name = own_code.name_of(method) if callable(method) else (method or "").strip()
    bare = re.sub(r"\W", "", name)
    if callable(method) and f"{bare}_2()" in labels:
        raise InputError(f"Several receivers are called {bare}. Give method= as one of {labels}.")
    own = re.compile(rf"(?:{bare}\(\)|.*\.py:{bare})(?::.*)?")
    for matches in (
        [label for label in labels if label == name],
        [label for label in labels if label.lower() == name.lower()],
        [label for label in labels if label == f"{bare}()"],
        [label for label in labels if own.fullmatch(label)],
    ):
        if len(matches) > 1:
            raise InputError(f"{name} could be any of {matches}. Give method= as one of these.")
        if matches:
            return matches[0]
    return name


def _detections(keyword: str, rows: Iterable[Detection]) -> list[Detection]:
    listed: list[Any] = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, Detection) for row in listed):
        raise InputError(f"{keyword} must be a list of detections, as in score(acquire(...), scene.truth).")
    return listed


def _burst_samples(truth: list[Detection]) -> float:
    if all(isinstance(row, TrueBurst) for row in truth):
        return max((row.burst_samples for row in truth if isinstance(row, TrueBurst)), default=1.0)
    paper = load_profile("paper")
    rate_hz = next((row.sample / row.time_s for row in truth if row.time_s), paper.signal.sample_rate_hz)
    length = paper.preamble("0", paper.signal.sample_rate_hz).duration * rate_hz / paper.signal.sample_rate_hz
    logging.getLogger("testbed").warning(
        f"Scoring as if preambles last {length:.0f} samples, as in the paper. If not, give burst_samples."
    )
    return length
