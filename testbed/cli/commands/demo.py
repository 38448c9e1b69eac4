"""`testbed demo`."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from captures import open_capture
from captures.units import format_bytes
from testbed.cli.text import table
from testbed.pipeline import Record, Session, Setup, stored_rows
from testbed.results import Detection
from testbed.search import Search
from testbed.simulation import Scene, score

_DURATION_S = 0.5
_METHODS = {"mf": "MF", "csa": "C-SA"}
_SHOWN_BURSTS = 8
_NEXT = [
    ("testbed-gui", "watch the same scene in a window"),
    ("testbed run --rx sim: --duration 2 --record air.h5", "receive live, and keep the samples"),
    ("testbed acquire air.h5 --method mf --method joint", "compare receivers on a recording"),
    ("testbed emulate", "rehearse with two emulated Plutos"),
    ("testbed doctor", "get ready for real radios"),
]


def demo() -> None:
    """Transmit from simulated radios, record, replay, and set what two receivers find beside the truth."""
    scene = Scene()
    # A first run is mostly compiling. A worker does C-SA's share of that while this process simulates.
    rehearsal = Setup("sim:", Search(scene.profile, ("csa",)), duration_s=1e-3, workers_only=True)
    print(
        f"1. Transmit: every 10 ms, {scene.active_count} of {len(scene.candidates)} simulated radios send "
        f"their preambles at once, over fading paths, at {scene.snr_db:g} dB.",
        flush=True,
    )
    with tempfile.TemporaryDirectory(prefix="testbed-demo-") as folder, Session(rehearsal):
        path = Path(folder) / "demo.h5"
        _run(Setup("sim:", scene=scene, duration_s=_DURATION_S, paced=False, record=Record(path)))
        print(f"2. Record: {_DURATION_S} s to a temporary HDF5 file of {format_bytes(path.stat().st_size)}.")
        print("3. Replay it through the matched filter (MF) and the compressive receiver (C-SA).", flush=True)
        with open_capture(path) as capture:
            truth = list(stored_rows(capture, "truth"))
            detections = _run(Setup(capture, Search(scene.profile, tuple(_METHODS))))
    found = {title: [d for d in detections if d.method == method] for method, title in _METHODS.items()}
    print(f"\nThe users in the first bursts:\n{_side_by_side(scene, {'truth': truth, **found})}")
    print(
        f"\nAll bursts, with neither receiver told how many users there are:\n{_scores(scene, truth, found)}"
    )
    print(f"\nTry next:\n{table([('  ' + command, purpose) for command, purpose in _NEXT], left=2)}")


def _run(setup: Setup) -> list[Detection]:
    with Session(setup) as session:
        return [detection for news in session.follow() for detection in news.detections]


def _side_by_side(scene: Scene, columns: dict[str, list[Detection]]) -> str:
    repeat_s = scene.profile.signal.repeat_s or _DURATION_S

    def users(rows: Sequence[Detection], burst: int) -> str:
        return " ".join(sorted(row.user for row in rows if round(row.time_s / repeat_s) == burst)) or "-"

    rows = [
        (f"  {burst * repeat_s * 1e3:.0f} ms", *(users(column, burst) for column in columns.values()))
        for burst in range(_SHOWN_BURSTS)
    ]
    return table([("  time", *columns), *rows], left=len(columns) + 1)


def _scores(scene: Scene, truth: list[Detection], found: dict[str, list[Detection]]) -> str:
    preamble = scene.profile.preamble(scene.candidates[0], scene.profile.signal.sample_rate_hz)
    scores = {title: score(rows, truth, preamble.duration) for title, rows in found.items()}
    rows = [
        (f"  {title}", f"{s.exact} of {s.bursts}", f"{s.found} of {s.sent}", s.wrong_users, s.false_alarms)
        for title, s in scores.items()
    ]
    return table([("  receiver", "exact set named", "users found", "wrong users", "false alarms"), *rows])
