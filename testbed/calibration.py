"""The phase and gain of each antenna's channel, measured from a known direction or through a splitter.

Antenna k hears a path from the angle a with the gain c[k] exp(+j 2 pi k X sin a), where X is the spacing in
wavelengths. The calibration is c, relative to the first antenna. It is divided out of each path's gains.
"""

import cmath
import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from captures import InputError, Tuning
from captures.support.text import read_text
from captures.support.units import format_quantity
from testbed.results.detections import Detection

_FORMAT = "sdr-link-testbed calibration"
_LEAST_BURSTS = 3
# The share of the bursts' energy that one set of gains explains. Noise at the threshold of detection leaves
# about 0.95, and two antennas that fade independently give about 0.6.
_LEAST_AGREEMENT = 0.9
_DEAD_DB = -30.0
_SAME_CARRIER_HZ = 10.0  # a synthesiser lands within a few hertz


@dataclass(frozen=True)
class Calibration:
    gains: tuple[complex, ...]
    tuning: Tuning = Tuning()  # noqa: RUF009  # at which it was measured
    channels: tuple[int, ...] | None = None  # the radio's or the file's, by default 0, 1, 2, ...

    def __post_init__(self) -> None:
        if len(self.gains) < 2 or not all(1e-6 < abs(gain) < 1e6 for gain in self.gains):
            raise InputError(
                "A `calibration` has a complex gain for each of two or more antennas, and none is 0."
            )

    def to_dict(self) -> dict[str, Any]:
        gains = [[gain.real, gain.imag] for gain in self.gains]
        return {"format": _FORMAT, "gains": gains, "channels": self.channels, **vars(self.tuning)}

    @classmethod
    def from_dict(cls, fields: Any, origin: object) -> Self:
        try:
            gains = tuple(complex(float(real), float(imaginary)) for real, imaginary in fields["gains"])
            tuning = (
                None if fields.get(name) is None else float(fields[name]) for name in ("center_hz", "gain_db")
            )
            channels = tuple(map(int, fields["channels"])) if fields.get("channels") else None
            if channels and len(channels) != len(gains):
                raise ValueError
            return cls(gains, Tuning(*tuning), channels)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{origin} holds no valid calibration. `testbed calibrate` makes one.") from None

    def of(self, channels: Sequence[int]) -> Self:
        """For these channels alone, in this order."""
        own = self.channels or range(len(self.gains))
        if lacking := [channel for channel in channels if channel not in own]:
            raise InputError(
                f"The `calibration` is of the antennas {', '.join(map(str, own))}, and has no gain for "
                f"antenna {lacking[0]}. Calibrate with the same `antennas`."
            )
        return replace(
            self, gains=tuple(self.gains[own.index(channel)] for channel in channels), channels=None
        )

    def doubt(self, tuning: Tuning) -> str | None:
        """A warning, if the radio is not tuned as it was. A retune can change the phase between channels."""
        was, changes = self.tuning, []
        if was.center_hz and tuning.center_hz and abs(was.center_hz - tuning.center_hz) > _SAME_CARRIER_HZ:
            changes.append([format_quantity(one, "Hz", 10) for one in (was.center_hz, tuning.center_hz)])
        if was.gain_db is not None and tuning.gain_db is not None and was.gain_db != tuning.gain_db:
            changes.append([f"a gain of {one:g} dB" for one in (was.gain_db, tuning.gain_db)])
        if not changes:
            return None
        then, now = (" and ".join(words) for words in zip(*changes, strict=True))
        return (
            f"The antennas were calibrated at {then}, and the radio is tuned to {now}. That can change the "
            "phase between them, so angles may be wrong. Calibrate again."
        )

    def __str__(self) -> str:
        parts = []
        for channel, gain in zip(self.channels or range(len(self.gains)), self.gains, strict=True):
            gain_db, phase_deg = 20 * math.log10(abs(gain)), math.degrees(cmath.phase(gain))
            parts.append(f"antenna {channel} has {gain_db:+z.2f} dB and {phase_deg:+z.1f} degrees")
        return "; ".join(parts)


def load_calibration(choice: Any) -> Calibration:
    """From the file that `testbed calibrate` wrote, or from the complex gains themselves."""
    if isinstance(choice, Calibration):
        return choice
    if isinstance(choice, str | os.PathLike):
        text = read_text(Path(choice))
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError):
            fields = None
        return Calibration.from_dict(fields, choice)
    try:
        gains = tuple(map(complex, choice))
    except (TypeError, ValueError):
        raise InputError(
            f"`calibration` is a file, or a complex gain for each antenna, not {choice!r}."
        ) from None
    return Calibration(gains)


def measure_gains(
    detections: Iterable[Detection], angle_deg: float, spacing: float
) -> tuple[tuple[complex, ...], float]:
    """The channels' gains, and the standard error of their phases in degrees. A splitter is an angle of 0.

    Each burst's strongest path gives a vector g = c a z, with the known steering vector a and an unknown z.
    So c a is the principal eigenvector of the sum of g g^H, in which strong bursts count most.
    """
    rows = [found.paths[0].gains for found in detections if found.paths[0].gains]
    if len(rows) < _LEAST_BURSTS:
        raise InputError(
            f"A calibration needs at least {_LEAST_BURSTS} bursts, and {len(rows)} were found. "
            "Check that the transmitter is on, and `duration_s`."
        )
    heard = np.array(rows)  # [burst, antenna]
    energies, vectors = np.linalg.eigh(heard.T @ heard.conj())
    principal, agreement = vectors[:, -1], energies[-1] / energies.sum()
    if agreement < _LEAST_AGREEMENT:
        raise InputError(
            f"The bursts do not come from one direction: one set of gains explains only {agreement:.0%} of "
            "them. Choose one sender with `users`, and give it a clear line of sight or a splitter."
        )
    if (
        abs(principal[weakest := int(np.abs(principal).argmin())])
        < 10 ** (_DEAD_DB / 20) * np.abs(principal).max()
    ):
        raise InputError(
            f"Antenna {weakest} hears almost nothing. Check its cable, or leave it out of `antennas`."
        )
    steering = np.exp(2j * np.pi * np.arange(len(principal)) * spacing * math.sin(math.radians(angle_deg)))
    gains = principal / steering
    scatter = energies[:-1].clip(0).mean() / (energies[-1] * len(rows))  # the variance of one element
    error = math.sqrt(scatter * (abs(principal[0]) ** -2 + np.abs(principal[1:]).min() ** -2) / 2)
    return tuple((gains / gains[0]).tolist()), math.degrees(error)
