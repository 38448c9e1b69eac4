"""`testbed.simulate` and `testbed.score`."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from captures import InputError
from testbed import simulation
from testbed.api.keywords import Users, in_python_terms, profile_from
from testbed.results.detections import Detection
from testbed.runtime.request import number
from testbed.settings import SETTINGS
from testbed.signals import Profile, load_profile
from testbed.simulation import TYPICAL_PLUTO, Scene, Score, Simulation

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
    duration_s: float = 1.0,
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
) -> Simulation:
    """Make a scene in memory. The result has `samples`, `sample_rate_hz` and `truth`, a list of detections.

    The default is the paper's scene: every 10 ms, four of ten users send at once, over two fading paths each.
    `snr_db` is the energy per chip of all paths together, over N0. The `users` that you name all send,
    unless `active` says how many of them each burst draws. `faults` adds a Pluto's DC, IQ imbalance and
    phase noise. None leaves a setting to the profile. The same seed gives the same samples, which are those
    that `testbed simulate` records.
    """
    with in_python_terms():
        scene = Scene(
            profile_from(profile),
            snr_db,
            users=SETTINGS["users"].check(users),
            active=active,
            paths=paths,
            fading=fading,
            max_doppler_hz=max_doppler_hz,
            offset_hz=offset_hz,
            seed=seed,
        )
    rate_hz = scene.profile.signal.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
    rate_hz, duration_s = number("sample_rate_hz", rate_hz), number("duration_s", duration_s)
    if rate_hz <= 0:
        raise InputError(f"sample_rate_hz must be above 0, not {rate_hz:g}.")
    if not 1 <= duration_s * rate_hz <= _MOST_SAMPLES:
        raise InputError(
            f"duration_s must be from {1 / rate_hz:g} to {_MOST_SAMPLES / rate_hz:g}, not {duration_s:g}. "
            "The command `testbed simulate` writes longer scenes to a file."
        )
    made = simulation.simulate(replace(scene, faults=TYPICAL_PLUTO) if faults else scene, duration_s, rate_hz)
    return replace(made, truth=true_bursts(made.truth, scene.profile, rate_hz))


def score(
    found: Iterable[Detection],
    truth: Iterable[Detection],
    *,
    method: str | None = None,
    burst_samples: float | None = None,
) -> Score:
    """Compare one receiver's detections with what was sent.

    The result has `exact_rate`, the share of bursts in which every user was named and nobody else, the counts
    `found`, `missed` and `false`, and the errors in delay and Doppler. If `found` holds the detections of
    several receivers, `method` picks one.

    A user counts as found within half a preamble of its true time. The truth from `simulate` knows the
    preamble's length. For other truth, give it as `burst_samples`.
    """
    found, truth = _detections("found", found), _detections("truth", truth)
    methods = list(dict.fromkeys(row.method for row in found))
    if method is None and len(methods) > 1:
        raise InputError(
            f"These are the detections of {len(methods)} receivers. Give method=, one of {methods}."
        )
    length = _burst_samples(truth) if burst_samples is None else number("burst_samples", burst_samples)
    if length <= 0:
        raise InputError(f"burst_samples must be above 0, not {length:g}.")
    own = [row for row in found if method is None or row.method.lower() == method.strip().lower()]
    if found and not own:
        logging.getLogger("testbed").warning(f"No detection is by {method!r}. There are some by {methods}.")
    return simulation.score(own, truth, length)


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
