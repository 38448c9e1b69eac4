"""`testbed bench`."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

from captures import InputError
from captures.support.units import format_bytes
from testbed.benchmark.scenes import GOLD_ACTIVE
from testbed.benchmark.suite import run_suite
from testbed.cli.options import flag, quantity
from testbed.cli.text import note, table
from testbed.search import method_texts


def bench(
    method: Annotated[
        list[str] | None, flag("--method", "NAME", None, "Repeatable. Default: every measurement.")
    ] = None,
    duration: Annotated[float, quantity("--duration", "s", None, "Signal in each file. Default: 10.")] = 10.0,
    as_json: Annotated[bool, flag("--json", None, None, "Print one JSON object.")] = False,
) -> None:
    """Measure each method from file to detections, beside a scipy and a GNU Radio filter bank.

    The search is that of the paper profile, at 10 dB with a burst every 10 ms. Start-up is left out. It
    needs about 1.6 GB in the temporary folder, and an otherwise idle computer.

    Without --method, it also measures GPS, one user on a known carrier, 20 of up to 1000 Gold users, two
    antennas, compression in the radio, and compressing a file.
    """
    if not 0.05 <= duration <= 600:
        raise InputError(f"--duration must be from 0.05 to 600 seconds, not {duration:g}.")
    results = run_suite(method_texts(method) if method else None, duration, lambda step: note(f"{step}..."))
    print(json.dumps(results) if as_json else _for_people(results))


def _for_people(results: dict[str, Any]) -> str:
    scipy_hz, gnuradio_hz = results["scipy_hz"], results["gnuradio_hz"]
    rows = [
        (
            row["method"],
            row["scene"],
            f"{row['rate_hz'] / 1e6:.1f}",
            f"{row['ratio']:.1f}",
            f"{row['rate_hz'] / scipy_hz:.1f}",
            f"{row['rate_hz'] / gnuradio_hz:.1f}" if gnuradio_hz else "-",
            row["detections"],
            _memory(row),
        )
        for row in results["acquisition"]
    ]
    heading = (
        "method",
        "scene",
        "MS/s",
        "x the faster bank",
        "x scipy",
        "x GNU Radio",
        "detections",
        "peak memory",
    )
    gnuradio = (
        f"{gnuradio_hz / 1e6:.2f} MS/s" if gnuradio_hz else "not measured; install the gnuradio package"
    )
    others = [
        ("scipy bank of 110 filters", f"{scipy_hz / 1e6:.2f} MS/s"),
        ("GNU Radio bank of 110 filters", gnuradio),
        ("recording 16-bit IQ", f"{results['recording_hz'] / 1e6:.0f} MS/s"),
        *_further_rows(results),
    ]
    return f"{table([heading, *rows], left=2)}\n\n{table(others, left=2)}"


def _memory(row: dict[str, Any]) -> str:
    return format_bytes(row["peak_bytes"]) if row["peak_bytes"] else "-"


def _further_rows(results: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "compressing_hz" in results:
        yield "compressing by 8", f"{results['compressing_hz'] / 1e6:.0f} MS/s"
    for row in results["cores"]:
        one, two = row["one_core_hz"] / 1e6, row["two_cores_hz"] / 1e6
        yield (
            f"{row['method']} on one core and on two",
            f"{one:.1f} and {two:.1f} MS/s: {row['ratio']:.2f} times",
        )
    for row in results.get("known_carrier", ()):
        yield f"{row['method']}, one user on a known carrier", f"{row['rate_hz'] / 1e6:.0f} MS/s"
    if gps := results.get("gps"):
        yield "GPS by a plain scipy.fft search", f"{gps['scipy_hz'] / 1e6:.2f} MS/s"
        for row in gps["acquisition"]:
            yield f"GPS by {row['method']}", f"{row['rate_hz'] / 1e6:.2f} MS/s: {row['ratio']:.1f} times"
    for row in sorted(results.get("many_users", ()), key=lambda row: row["method"] != "mf"):
        yield (
            f"{row['method']}, {GOLD_ACTIVE} of {row['users']} Gold users",
            f"{row['rate_hz'] / 1e6:.3f} MS/s, {_memory(row)}, "
            f"{row['detections']} detections of {row['sent']} sent",
        )
    for row in results.get("antennas", ()):
        one, two = row["one_antenna_hz"] / 1e6, row["two_antennas_hz"] / 1e6
        yield (
            f"{row['method']} on one antenna and on two",
            f"{one:.1f} and {two:.1f} MS/s: {row['time_ratio']:.2f} times as long",
        )
    if row := results.get("radio_compression"):
        yield (
            f"one user of paper-wide, compressed by {row['compression']} in the radio",
            f"keeps up with a link of {row['link_hz'] / 1e6:.1f} MS/s; it needs {row['needed_hz'] / 1e6:g}",
        )
