"""One run of every measurement."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from captures import Samples, open_capture
from testbed.benchmark import baselines, throughput
from testbed.runtime import RadioSettings, Record, Session, Setup
from testbed.runtime.workers import usable_cores
from testbed.search import Search
from testbed.signals import load_profile
from testbed.simulation import Scene

Starting = Callable[[str], None]

METHODS = ("mf", "dsa", "csa", "csa:compression=8", "joint")  # the paper profile gives csa the paper's form
SCENES = {
    "one transmitter": Scene(snr_db=10, users=("3",), paths=2),
    "paper scene": Scene(snr_db=10),
}
GPS_PERIODS = 10
_PLAIN_METHODS = ("mf", "joint")  # those that the measurements beside the main table use
_BASELINE_SAMPLES, _RECORDING_S = 6_000_000, 4.0
_GPS_SHARE = 0.04  # of the other files' duration, since its search is some twenty times heavier


def run_suite(methods: Sequence[str] | None, duration_s: float, starting: Starting) -> dict[str, Any]:
    """Rates are in samples a second. Given `methods`, GPS, the known carrier and compressing are left out."""
    with tempfile.TemporaryDirectory(prefix="testbed-bench-") as scratch:
        folder, rows = Path(scratch), []
        for name, scene in SCENES.items():
            starting(f"Simulating {duration_s:g} s: {name}")
            path = _simulated(folder / f"{name}.h5", scene, duration_s)
            for method in methods or METHODS:
                starting(f"Acquiring with {method}: {name}")
                measured = throughput.acquisition(path, Search(scene.profile, (method,)))
                rows.append({"method": method, "scene": name, **vars(measured)})

        samples, taps = _first_samples(path, _BASELINE_SAMPLES), baselines.bank_taps(scene.profile)
        starting("The scipy bank")
        scipy_hz = baselines.scipy_rate_hz(samples, taps)
        starting("The GNU Radio bank")
        gnuradio_hz = baselines.gnuradio_rate_hz(samples, taps, folder)
        baseline_hz = max(scipy_hz, gnuradio_hz or 0)
        results = {
            "acquisition": [row | {"ratio": row["rate_hz"] / baseline_hz} for row in rows],
            "scipy_hz": scipy_hz,
            "gnuradio_hz": gnuradio_hz,
            "baseline_hz": baseline_hz,
            "cores": [
                _on_one_and_two_cores(path, row, starting)
                for row in rows
                if row["scene"] == name and row["method"] in _PLAIN_METHODS and usable_cores() > 1
            ],
        }
        if not methods:
            results["gps"] = gps(folder, duration_s * _GPS_SHARE, _PLAIN_METHODS, starting)
            results["known_carrier"] = known_carrier(folder, duration_s, starting)
            starting("Compressing")
            search = Search(scene.profile, ("csa",), compression=8)
            results["compressing_hz"] = throughput.compressing_rate_hz(
                folder / "known.h5", folder / "small.h5", search
            )
        starting("Recording")
        results["recording_hz"] = throughput.recording_rate_hz(
            folder / "fast.h5", min(duration_s, _RECORDING_S)
        )
    return results


def _on_one_and_two_cores(path: Path, row: dict[str, Any], starting: Starting) -> dict[str, Any]:
    method = row["method"]
    starting(f"Acquiring with {method}: one core against two")
    search = Search(load_profile("paper"), (method,))
    one, two = (throughput.acquisition(path, search, cores) for cores in (1, 2))
    return {
        "method": method,
        "one_core_hz": one.rate_hz,
        "two_cores_hz": two.rate_hz,
        "ratio": two.rate_hz / one.rate_hz,
        "detections": [one.detections, two.detections],
    }


def gps(folder: Path, duration_s: float, methods: Sequence[str], starting: Starting) -> dict[str, Any]:
    """All 32 codes over +-10 kHz, with eight satellites in view at about 45 dB-Hz each."""
    profile = load_profile("gps-l1ca")
    group_s = GPS_PERIODS * 1e-3
    starting("GPS by a plain scipy.fft search")
    scene = Scene(profile, snr_db=-6, active=8, fading=False)
    path = _simulated(folder / "gps.h5", scene, max(round(duration_s / group_s), 1) * group_s)
    samples = _first_samples(path, round(3 * group_s * profile.signal.sample_rate_hz))
    scipy_hz, rows = baselines.gps_rate_hz(samples, profile, GPS_PERIODS), []
    for method in methods:
        starting(f"GPS with {method}")
        measured = throughput.acquisition(path, Search(profile, (method,), periods=GPS_PERIODS))
        rows.append({"method": method, **vars(measured), "ratio": measured.rate_hz / scipy_hz})
    return {"scipy_hz": scipy_hz, "acquisition": rows}


def known_carrier(folder: Path, duration_s: float, starting: Starting) -> list[dict[str, Any]]:
    """One user and no Doppler range: the lightest search, in which reading the file counts most."""
    starting("One user on a known carrier")
    scene = replace(SCENES["one transmitter"], max_doppler_hz=0)
    path = _simulated(folder / "known.h5", scene, duration_s)
    search = Search(scene.profile, users=scene.users, max_doppler_hz=0)
    return [
        {"method": method, **vars(throughput.acquisition(path, replace(search, methods=(method,))))}
        for method in _PLAIN_METHODS
    ]


def _simulated(path: Path, scene: Scene, duration_s: float) -> Path:
    radio = RadioSettings(scene.profile.signal.sample_rate_hz)
    setup = Setup("sim:", radio=radio, scene=scene, duration_s=duration_s, paced=False, record=Record(path))
    with Session(setup) as session:
        for _ in session.follow():
            pass
    return path


def _first_samples(path: Path, most: int) -> Samples:
    with open_capture(path) as capture:
        return capture.read(0, min(most, capture.info.stop))
