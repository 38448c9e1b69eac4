"""The scenes that the speed is measured on, and their files."""

from dataclasses import replace
from pathlib import Path

from testbed.runtime import RadioSettings, Record, Session, Setup
from testbed.signals import load_profile, profile_from_dict
from testbed.simulation import Scene

SCENES = {
    "one transmitter": Scene(snr_db=10, users=("3",), paths=2),
    "paper scene": Scene(snr_db=10),
}
KNOWN_CARRIER = replace(SCENES["one transmitter"], max_doppler_hz=0)
GPS_PERIODS = 10
GOLD_ACTIVE = 20
_STEP_S = 0.01  # every scene repeats at this interval, and the GPS search sums over it


def gps_scene() -> Scene:
    """Eight satellites in view, at about 45 dB-Hz each."""
    return Scene(load_profile("gps-l1ca"), snr_db=-6, active=8, fading=False)


def gold_scene(users: int) -> Scene:
    """Twenty of that many users send Gold codes of 1023 chips at once, equally strong, over one path each."""
    profile = {
        "name": f"gold-{users}",
        "signal": {"chip_rate_hz": 1e6, "repeat_s": _STEP_S},
        "search": {"max_doppler_hz": 500, "max_active": GOLD_ACTIVE},
        "users": {"g": {"family": "gold", "degree": 10, "count": users}},
    }
    return Scene(profile_from_dict(profile), snr_db=10, paths=1, fading=False)


def wide_scene() -> Scene:
    """One user of `paper-wide`, from a radio whose carrier is 30 ppm off at 2.4 GHz."""
    return Scene(load_profile("paper-wide"), snr_db=10, users=("3",), paths=2, offset_hz=72e3)


def simulated(path: Path, scene: Scene, duration_s: float, radio: RadioSettings | None = None) -> Path:
    """Record the scene for the nearest whole number of its repetitions, and at least one."""
    setup = Setup(
        "sim:",
        radio=radio or RadioSettings(scene.profile.signal.sample_rate_hz),
        scene=scene,
        duration_s=max(round(duration_s / _STEP_S), 1) * _STEP_S,
        paced=False,
        record=Record(path),
    )
    with Session(setup) as session:
        for _ in session.follow():
            pass
    return path
