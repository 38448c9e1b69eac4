"""`testbed selftest`."""

import json
import platform
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from captures import InputError
from captures.support.disk import new_file, require_new
from devices import diagnose
from testbed.cli.options import flag, quantity
from testbed.cli.text import count, note, say
from testbed.radio_filters import measured_record
from testbed.runtime import Request
from testbed.runtime.building import build_profile, build_tuning
from testbed.selftest import Check, run_checks
from testbed.wording import as_flags

_LABELS = {"pass": "pass", "fail": "FAIL", "skip": "skip"}
_ASKED = ("sample_rate_hz", "center_hz", "bandwidth_hz", "gain_db")


def selftest(
    rx: Annotated[str, flag("--rx", "DEVICE", None, "The receiver to test.")],
    tx: Annotated[
        str | None, flag("--tx", "DEVICE", None, "A transmitter to test with it. It sends for a few seconds.")
    ] = None,
    frequency: Annotated[
        float | None, quantity("--frequency", "Hz", None, "The carrier. A real transmitter needs one.")
    ] = None,
    rate: Annotated[
        float | None, quantity("--rate", "Hz", None, "The sample rate. Default: the profile's, which is 2M.")
    ] = None,
    gain: Annotated[float | None, quantity("--gain", "dB", None, "The receiver's gain.")] = None,
    tx_gain: Annotated[
        float | None,
        quantity("--tx-gain", "dB", None, "Raise the gain from the least to this. The default is low."),
    ] = None,
    duration: Annotated[
        float, quantity("--duration", "s", None, "How long the rate must be sustained. Default: 5.")
    ] = 5.0,
    radio_compression: Annotated[
        int | None,
        flag("--radio-compression", "N", None, "Measure the receiver's filter with tones from --tx."),
    ] = None,
    radio_filter: Annotated[
        str | None, flag("--radio-filter", "NAME|FILE", None, "The filter to measure. Default: kl.")
    ] = None,
    profile: Annotated[
        str | None, flag("--profile", "NAME", None, "What kl is designed for. Default: paper-wide, at 20M.")
    ] = None,
    save: Annotated[
        Path | None,
        flag("--save", "FILE.json", None, "Keep the result: for a bug report, or for --radio-filter."),
    ] = None,
) -> None:
    """Check that a radio works, and say how to mend what does not. Exits with 1 if a check fails.

    With --tx, first join its output to the receiver through a 30 dB attenuator. For example:
    testbed selftest --rx pluto: --tx pluto: --frequency 2.45GHz
    """
    if not duration > 0:
        raise InputError(f"--duration must be above 0 seconds, not {duration:g}.")
    if tx_gain is not None and not tx:
        raise InputError("--tx-gain needs a transmitter. Name one with --tx.")
    if save:
        require_new(save)
    compresses = radio_compression not in (None, 1)
    if profile and not compresses:
        raise InputError("--profile says what the radio's filter is designed for. Add --radio-compression 4.")
    request = Request(
        profile=profile or ("paper-wide" if compresses else "paper"),
        frequency_hz=frequency,
        gain_db=gain,
        sample_rate_hz=rate,
        radio_compression=radio_compression,
        radio_filter=radio_filter,
    )
    settings, checks = build_tuning(request, build_profile(request)), []
    with closing(run_checks(rx, tx, settings, tx_gain, duration)) as results:
        for check in results:
            checks.append(replace(check, detail=as_flags(check.detail), cure=as_flags(check.cure)))
            say(f"{_LABELS[check.outcome]}  {check.name}: {check.detail}")
            if check.cure:
                say(f"      {check.cure}")
    failures = sum(check.outcome == "fail" for check in checks)
    print(f"\n{count(failures, 'check')} failed." if failures else "\nAll checks passed.", flush=True)
    if save:
        asked = {
            "rx": rx,
            "tx": tx,
            **{name: getattr(settings, name) for name in _ASKED},
            "tx_gain_db": tx_gain,
        }
        if compresses:
            asked |= {"radio_compression": settings.compression, "radio_filter": settings.filter.name}
        response = next((check.response for check in checks if check.response), ())
        _save(save, asked, checks, measured_record(settings, response) if response else {})
        note(f"Saved the result in {save}. It holds the radios' serial numbers.")
        if response:
            note(f"To receive with the measured response, give --radio-filter {save}")
    elif failures:
        note("To report a bug, run this again with --save result.json and attach that file.")
    if failures:
        raise SystemExit(1)


def _save(path: Path, asked: dict[str, Any], checks: Sequence[Check], more: dict[str, Any]) -> None:
    result = {
        "passed": all(check.outcome != "fail" for check in checks),
        "time_utc": datetime.now(UTC).isoformat(timespec="seconds"),
        "version": version("sdr-link-testbed"),
        "system": platform.platform(),
        "python": platform.python_version(),
        "asked": asked,
        "checks": [{k: v for k, v in asdict(check).items() if k != "response"} for check in checks],
        "libraries": [asdict(diagnosis) for diagnosis in diagnose()],
        **more,
    }
    data = json.dumps(result, indent=2).encode() + b"\n"
    with new_file(path, len(data)) as file:
        file.write(data)
