"""What a capture keeps of its antennas: where each one stands, and its calibration.

The extra "array" has an entry for each stored channel, so it stays true when only some are read or copied.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from captures import CaptureInfo, InputError, Tuning
from testbed.calibration import Calibration
from testbed.settings import plain_number

CalibrationChoice = Calibration | Literal["none"] | None  # None is the capture's own


def array_entries(
    antennas: int, spacing: float | None, calibration: Calibration | None
) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = [{} for _ in range(antennas)]
    for antenna, entry in enumerate(entries):
        if spacing:
            entry["position"] = antenna * spacing
        if calibration:
            gain = calibration.gains[antenna]
            entry["calibration"] = {"gain": [gain.real, gain.imag], **vars(calibration.tuning)}
    return entries if antennas > 1 and any(entries) else []


def stored_spacing(info: CaptureInfo) -> float | None:
    """Of the antennas that are read, if those are evenly spaced and in their order."""
    positions = [plain_number(position) for position in _each(info, "position")]
    if not positions or None in positions:
        return None
    steps = np.diff(np.array(positions, float))
    return float(steps[0]) if steps[0] > 0 and np.allclose(steps, steps[0]) else None


def calibration_for(
    choice: CalibrationChoice, info: CaptureInfo | None, channels: Sequence[int]
) -> Calibration | None:
    """That of these channels, of a capture or else of a radio."""
    if choice == "none":
        return None
    if choice is None:
        return _stored_calibration(info) if info else None
    if len(channels) < 2:
        raise InputError("A `calibration` is for several antennas. Give `antennas=all`.")
    if info and tuple(channels) == tuple(range(len(choice.gains))):
        return replace(choice, channels=None)  # a recording numbers its channels anew
    return choice.of(channels)


def warn_if_retuned(calibration: Calibration | None, tunings: Iterable[Tuning]) -> None:
    """Of the first of these tunings at which the calibration was not made."""
    found = (calibration.doubt(tuning) for tuning in tunings if calibration)
    if first := next(filter(None, found), None):
        logging.getLogger("testbed").warning(first)


def _stored_calibration(info: CaptureInfo) -> Calibration | None:
    entries = _each(info, "calibration")
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        return None
    return Calibration.from_dict(
        entries[0] | {"gains": [entry.get("gain") for entry in entries]}, "The capture"
    )


def _each(info: CaptureInfo, key: str) -> list[Any]:
    array = info.extras.get("array")
    if info.antennas < 2 or not isinstance(array, list) or len(array) <= max(info.rows):
        return []
    return [array[row].get(key) if isinstance(array[row], dict) else None for row in info.rows]
