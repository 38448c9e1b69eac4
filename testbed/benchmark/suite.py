"""One run of every measurement."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from captures import Samples, open_capture
from testbed.benchmark import baselines, throughput
from testbed.benchmark.scenes import (
    GOLD_ACTIVE,
    GPS_PERIODS,
    KNOWN_CARRIER,
    SCENES,
    gold_scene,
    gps_scene,
    simulated,
    wide_scene,
)
from testbed.runtime import RadioSettings, Request, stored_rows
from testbed.runtime.building import build_tuning
from testbed.runtime.workers import usable_cores
from testbed.search import Search
from testbed.signals import load_profile

Starting = Callable[[str], None]

METHODS = ("mf", "dsa", "csa", "csa:compression=8", "joint")  # the paper profile gives csa the paper's form
GOLD_USERS = (250, 500, 1000)
_PLAIN_METHODS = ("mf", "joint")  # those that the measurements beside the main table use
_ARRAY_METHODS = ("mf", "csa:compression=8", "joint")
_RADIO_COMPRESSION = 4  # as in a Pluto
_BASELINE_SAMPLES, _RECORDING_S = 6_000_000, 4.0
# Of the other files' duration, so that these heavier searches take about as long.
GPS_SHARE, _GOLD_SHARE, _ARRAY_SHARE, _WIDE_SHARE = 0.04, 0.03, 0.5, 0.3


def run_suite(methods: Sequence[str] | None, duration_s: float, starting: Starting) -> dict[str, Any]:
    """Rates are in samples a second. Given `methods`, only those are measured, on the paper profile."""
    with tempfile.TemporaryDirectory(prefix="testbed-bench-") as scratch:
        folder, rows = Path(scratch), []
        for name, scene in SCENES.items():
            starting(f"Simulating {duration_s:g} s: {name}")
            path = simulated(folder / f"{name}.h5", scene, duration_s)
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
            results["gps"] = gps(folder, duration_s * GPS_SHARE, _PLAIN_METHODS, starting)
            results["known_carrier"] = known_carrier(folder, duration_s, starting)
            results["many_users"] = many_users(folder, duration_s * _GOLD_SHARE, starting)
            results["antennas"] = antennas(folder, duration_s * _ARRAY_SHARE, starting)
            results["radio_compression"] = radio_compression(folder, duration_s * _WIDE_SHARE, starting)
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
    """All 32 codes over +-10 kHz."""
    scene = gps_scene()
    profile, group_s = scene.profile, GPS_PERIODS * 1e-3
    starting("GPS by a plain scipy.fft search")
    path = simulated(folder / "gps.h5", scene, duration_s)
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
    scene = KNOWN_CARRIER
    path = simulated(folder / "known.h5", scene, duration_s)
    search = Search(scene.profile, users=scene.users, max_doppler_hz=0)
    return [
        {"method": method, **vars(throughput.acquisition(path, replace(search, methods=(method,))))}
        for method in _PLAIN_METHODS
    ]


def many_users(folder: Path, duration_s: float, starting: Starting) -> list[dict[str, Any]]:
    """Twenty of ever more Gold users: how time and memory grow with their number."""
    rows = []
    for users in GOLD_USERS:
        starting(f"{GOLD_ACTIVE} of {users} Gold users")
        scene = gold_scene(users)
        path = simulated(folder / f"gold-{users}.h5", scene, duration_s)
        with open_capture(path) as capture:
            sent = sum(1 for _ in stored_rows(capture, "truth"))
        for method in _PLAIN_METHODS:
            measured = throughput.acquisition(path, Search(scene.profile, (method,)))
            rows.append({"method": method, "users": users, "sent": sent, **vars(measured)})
    return rows


def antennas(folder: Path, duration_s: float, starting: Starting) -> list[dict[str, Any]]:
    """The paper's scene on two antennas against one. The rates count one antenna's samples."""
    starting("Two antennas against one")
    scene, rows = SCENES["paper scene"], []
    one_antenna = RadioSettings(scene.profile.signal.sample_rate_hz)
    paths = [
        simulated(folder / "one-antenna.h5", scene, duration_s, one_antenna),
        simulated(folder / "two-antennas.h5", scene, duration_s, replace(one_antenna, antennas=(0, 1))),
    ]
    for method in _ARRAY_METHODS:
        one, two = (throughput.acquisition(path, Search(scene.profile, (method,))) for path in paths)
        rows.append(
            {
                "method": method,
                "one_antenna_hz": one.rate_hz,
                "two_antennas_hz": two.rate_hz,
                "time_ratio": one.rate_hz / two.rate_hz,
                "detections": [one.detections, two.detections],
            }
        )
    return rows


def radio_compression(folder: Path, duration_s: float, starting: Starting) -> dict[str, Any]:
    """One user of `paper-wide`, compressed in the radio, with a carrier lock, on two cores.

    `link_hz` is the rate of measurements that the search keeps up with, and `needed_hz` the radio's.
    """
    starting("Compression in the radio")
    scene = wide_scene()
    radio = build_tuning(Request(radio_compression=_RADIO_COMPRESSION), scene.profile)
    path = simulated(folder / "wide.h5", scene, duration_s, radio)
    search = Search(scene.profile, ("csa",), users=scene.users, max_offset_hz=2 * scene.offset_hz)
    measured = throughput.acquisition(path, search, min(usable_cores(), 2))
    return {
        "compression": radio.compression,
        "link_hz": measured.rate_hz / radio.compression,
        "needed_hz": radio.output_rate_hz,
        **vars(measured),
    }


def _first_samples(path: Path, most: int) -> Samples:
    with open_capture(path) as capture:
        return capture.read(0, min(most, capture.info.stop))
