"""One run of every measurement."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from captures import open_capture
from testbed.benchmark import baselines, throughput
from testbed.pipeline import Record, Session, Setup
from testbed.simulation import Scene

SCENES = {
    "one transmitter": Scene(snr_db=10, users=("3",), paths=2),
    "paper scene": Scene(snr_db=10),
}
_BASELINE_SAMPLES, _RECORDING_S = 6_000_000, 4.0


def run_suite(methods: Sequence[str], duration_s: float, starting: Callable[[str], None]) -> dict[str, Any]:
    """Rates are in samples a second. `starting` is told of each step."""
    with tempfile.TemporaryDirectory(prefix="testbed-bench-") as scratch:
        folder, rows = Path(scratch), []
        for number, (name, scene) in enumerate(SCENES.items()):
            starting(f"Simulating {duration_s:g} s: {name}")
            path = folder / f"{number}.h5"
            with Session(
                Setup("sim:", scene=scene, duration_s=duration_s, paced=False, record=Record(path))
            ) as session:
                list(session.follow())
            for method in methods:
                starting(f"Acquiring with {method}: {name}")
                rows.append({"method": method, "scene": name, **vars(throughput.acquisition(path, method))})

        with open_capture(path) as capture:
            samples = capture.read(0, min(_BASELINE_SAMPLES, capture.info.stop))
        taps = baselines.bank_taps(scene.profile)
        starting("The scipy bank")
        scipy_hz = baselines.scipy_rate_hz(samples, taps)
        starting("The GNU Radio bank")
        gnuradio_hz = baselines.gnuradio_rate_hz(samples, taps, folder)
        starting("Recording")
        recording_hz = throughput.recording(folder / "fast.h5", min(duration_s, _RECORDING_S)).rate_hz
    return {
        "acquisition": rows,
        "scipy_hz": scipy_hz,
        "gnuradio_hz": gnuradio_hz,
        "recording_hz": recording_hz,
    }
