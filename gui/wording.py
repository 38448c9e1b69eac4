"""How times, frequencies, sizes and detections are written in the window."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from captures.support.units import format_quantity
from testbed.receivers import METHODS
from testbed.results.log import Row
from testbed.results.views.palette import method_title
from testbed.runtime import Health
from testbed.settings import SETTINGS
from testbed.wording import worded

NOTHING = "\N{EN DASH}"

AMPLITUDE = "Amplitude (FS = 1)"

# The labels that do not follow from a keyword as "Full scale" does from `full_scale`.
_LABELS = {
    "around_s": "Around",
    "center_hz": "Centre",
    "format": "Sample type",
    "header_bytes": "Header (bytes)",
    "max_bytes": "Max size",
    "radio_compression": "Radio > Compression",
    "resume_tx": "Resume TX",
    "rx": "Device",
    "sample_rate_hz": "Rate",
    "scene_active": "At once",
    "scene_doppler_hz": "Doppler",
    "scene_offset_hz": "Offset",
    "snr_db": "Chip SNR",
    "tx": "Transmit > Device",
    "tx_gain_db": "Transmit > Gain",
    "user": "Users",
}


@dataclass
class Clock:
    """Writes a time of the stream as seconds from its start or, where that is known and wanted, in UTC."""

    utc: Callable[[float], datetime | None] = field(default=lambda _: None)
    wants_utc: bool = False

    @property
    def unit(self) -> str:
        return "UTC" if self.wants_utc and self.utc(0.0) else "s"

    def text(self, time_s: float, decimals: int = 3) -> str:
        if not (self.wants_utc and (moment := self.utc(time_s))):
            return f"{time_s:.{decimals}f}"
        return moment.strftime("%H:%M:%S.%f")[: 9 + decimals].rstrip(".")

    def with_unit(self, time_s: float, decimals: int = 3) -> str:
        return f"{self.text(time_s, decimals)} {self.unit}"


def prefixed(value: float, unit: str, digits: int = 4) -> str:
    return format_quantity(value, unit, digits).replace(" us", " µs")


def offset(hertz: float) -> str:
    return f"{hertz / 1e3:+z.2f} kHz"


def compression(numbers_a_sample: float) -> str:
    """Samples to measurements: "8:1", "1:1", or "1:4" for the paper's form, whose windows overlap."""
    return f"1:{numbers_a_sample:.3g}" if numbers_a_sample > 0.99 else f"{1 / numbers_a_sample:.3g}:1"


def share(part: float) -> str:
    """Rounded down, so that only the whole reads 100%."""
    return f"{int(100 * part + 1e-9)}%"


def percent(part: float) -> str:
    """To a tenth, and likewise rounded down."""
    return NOTHING if math.isnan(part) else f"{int(1000 * part + 1e-9) / 10:.1f}"


def lost(health: Health) -> str:
    """The share of the run, in the same words wherever it stands."""
    amount = "some" if not health.lost_samples else "under 0.1%"
    if health.lost_share >= 0.001:
        amount = f"{'about ' * health.loss_estimated}{health.lost_share:.1%}"
    return f"lost {amount}"


def stopwatch(seconds: float) -> str:
    minutes, whole = divmod(int(seconds), 60)
    return f"{minutes:02d}:{whole:02d}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02d}:{whole:02d}"


def in_window_terms(message: str) -> str:
    """With the window's label for each setting that it names, and the signs that a terminal may lack."""
    return worded(message, _field).replace("+-", "±")


def label_of(keyword: str) -> str:
    if keyword in SETTINGS:
        return SETTINGS[keyword].label
    return _LABELS.get(keyword) or re.sub(r"_(hz|s|db|bytes)$", "", keyword).replace("_", " ").capitalize()


def _field(keyword: str, value: str | None) -> str:
    if keyword == "method" and value in METHODS:
        return method_title(value)
    return label_of(keyword) if value is None else f"{label_of(keyword)} {value}"


def detection(row: Row, time_s: float, clock: Clock) -> str:
    sample, user, method, doppler_hz, snr_db, match, _ = row
    return (
        f"User {user}, by {method_title(method)}\n{clock.with_unit(time_s, 6)}, sample {sample:.2f}\n"
        f"SNR {snr_db:.1f} dB, offset {offset(doppler_hz)}"
    ) + ("" if match is None else f", match {match:.2f}")
