"""`testbed demo`."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from captures import open_capture
from captures.support.units import format_bytes
from testbed.cli.text import note, table
from testbed.results.detections import Detection
from testbed.runtime import Record, Session, Setup, compress, stored_rows
from testbed.search import Search
from testbed.simulation import Scene, score

_DURATION_S = 0.5
_COMPRESSION = 8
_NUMBER_BYTES = 4  # a sample or a measurement is stored as two 16-bit integers
_SHOWN_BURSTS = 8
_NEXT = [
    ("testbed-gui", "watch the same scene in a window"),
    ("testbed run --rx sim: --duration 2 --record air.h5", "receive live, and keep the samples"),
    ("testbed acquire air.h5 --method mf --method joint", "compare receivers on a recording"),
    ("testbed compress air.h5 small.h5 --compression 8", "keep an eighth of the numbers"),
    ("testbed emulate", "rehearse with two emulated Plutos"),
    ("testbed doctor", "get ready for real radios"),
]


def demo() -> None:
    """Simulate, record and compress a scene, and set what two receivers find beside the truth."""
    from testbed.runtime.ahead import compiling_ahead, jobs_of  # loads numba, which `--help` does not need

    scene = Scene()
    mf, csa = Search(scene.profile, ("mf",)), Search(scene.profile, ("csa",), compression=_COMPRESSION)
    _say(
        f"1. Transmit: every 10 ms, {scene.active_count} of {len(scene.candidates)} simulated radios send "
        f"their preambles at once, over fading paths, at {scene.snr_db:g} dB."
    )
    with (
        tempfile.TemporaryDirectory(prefix="testbed-demo-") as folder,
        compiling_ahead([*jobs_of(mf), *jobs_of(csa)]),
    ):
        whole, small = Path(folder, "iq.h5"), Path(folder, "compressed.h5")
        _run(Setup("sim:", scene=scene, duration_s=_DURATION_S, paced=False, record=Record(whole)))
        _say(f"2. Record: {_DURATION_S} s of IQ samples make a temporary file of {_size(whole)}.")
        with open_capture(whole) as capture:
            truth = list(stored_rows(capture, "truth"))
            compress(capture, small, csa)
            iq_bytes = capture.info.samples * _NUMBER_BYTES
        _say(
            f"3. Compress: one number for every {_COMPRESSION} samples is "
            f"{format_bytes(iq_bytes / _COMPRESSION)} in place of {format_bytes(iq_bytes)}. "
            f"With the truth and the kernels, the file has {_size(small)}."
        )
        _say("4. Search the IQ with the matched filter (MF), and the small file with the compressive C-SA.")
        found = {"MF": _run(Setup(whole, mf)), "C-SA": _run(Setup(small, csa))}
        sizes = {"MF": _size(whole), "C-SA": _size(small)}
    _say(f"\nThe users in the first bursts:\n{_side_by_side(scene, {'truth': truth, **found})}")
    scores = _scores(scene, truth, found, sizes)
    _say(f"\nAll bursts, with neither receiver told how many users there are:\n{scores}")
    _say(f"\nTry next:\n{table([('  ' + command, purpose) for command, purpose in _NEXT], left=2)}")


def _say(text: str) -> None:
    print(text, flush=True)


def _size(path: Path) -> str:
    return format_bytes(path.stat().st_size)


def _run(setup: Setup) -> list[Detection]:
    found, told = [], False
    with Session(setup) as session:
        for update in session.follow():
            found += update.detections
            if session.health().compiling and not told:
                note("   Compiling this receiver, which only the first run has to do.")
                told = True
    for description in session.descriptions():
        _say(f"   {description}")
    return found


def _side_by_side(scene: Scene, columns: dict[str, list[Detection]]) -> str:
    repeat_s = scene.profile.signal.repeat_s or _DURATION_S

    def users(rows: Sequence[Detection], burst: int) -> str:
        return " ".join(sorted(row.user for row in rows if round(row.time_s / repeat_s) == burst)) or "-"

    rows = [
        (f"  {burst * repeat_s * 1e3:.0f} ms", *(users(column, burst) for column in columns.values()))
        for burst in range(_SHOWN_BURSTS)
    ]
    return table([("  time", *columns), *rows], left=len(columns) + 1)


def _scores(
    scene: Scene, truth: list[Detection], found: dict[str, list[Detection]], sizes: dict[str, str]
) -> str:
    preamble = scene.profile.preamble(scene.candidates[0], scene.profile.signal.sample_rate_hz)
    rows: list[Sequence[object]] = [
        ("  receiver", "exact set named", "users found", "wrong users", "false alarms", "from a file of")
    ]
    for title, own in found.items():
        result = score(own, truth, preamble.duration)
        shares = f"{result.exact} of {result.bursts}", f"{result.found} of {result.sent}"
        rows.append((f"  {title}", *shares, result.wrong_users, result.false_alarms, sizes[title]))
    return table(rows)
