"""How times, frequencies, sizes and detections are written in the window."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from captures.support.units import format_quantity
from testbed.receivers import METHODS
from testbed.results.log import Row
from testbed.results.views.palette import method_title
from testbed.settings import SETTINGS
from testbed.wording import flag_of, worded

NOTHING = "\N{EN DASH}"

# The fields that are no settings of a search, which bring their own labels.
_FIELDS = {
    "format": "Sample type",
    "frequency_hz": "Frequency",
    "profile": "Profile",
    "sample_rate_hz": "Rate",
}


@dataclass
class Clock:
    """Writes a time of the stream as seconds from its start or, where that is known and wanted, in UTC."""

    start_utc: datetime | None = None
    wants_utc: bool = False

    @property
    def unit(self) -> str:
        return "UTC" if self.wants_utc and self.start_utc else "s"

    def text(self, time_s: float, decimals: int = 3) -> str:
        if not (self.wants_utc and self.start_utc):
            return f"{time_s:.{decimals}f}"
        moment = (self.start_utc + timedelta(seconds=time_s)).strftime("%H:%M:%S.%f")
        return moment[: 9 + decimals].rstrip(".")

    def with_unit(self, time_s: float, decimals: int = 3) -> str:
        return f"{self.text(time_s, decimals)} {self.unit}"


def prefixed(value: float, unit: str, digits: int = 4) -> str:
    return format_quantity(value, unit, digits).replace(" us", " µs")


def offset(hertz: float) -> str:
    return f"{hertz / 1e3:+z.2f} kHz"


def numbers_a_sample(numbers: float) -> str:
    """Such as "4", "1" or "1/8"."""
    return f"{numbers:.3g}" if numbers > 0.99 else f"1/{1 / numbers:.3g}"


def share(part: float) -> str:
    """Rounded down, so that only the whole reads 100%."""
    return f"{int(100 * part)}%"


def stopwatch(seconds: float) -> str:
    minutes, whole = divmod(int(seconds), 60)
    return f"{minutes:02d}:{whole:02d}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02d}:{whole:02d}"


def in_window_terms(message: str) -> str:
    """With the window's field for each setting that it names, or else the flag that opens the window so."""
    return worded(message, _field)


def _field(keyword: str, value: str | None) -> str:
    if keyword == "method" and value in METHODS:
        return method_title(value)
    label = SETTINGS[keyword].label if keyword in SETTINGS else _FIELDS.get(keyword, flag_of(keyword))
    return label if value is None else f"{label} {value}"


def detection(row: Row, time_s: float, clock: Clock) -> str:
    sample, user, method, doppler_hz, snr_db, match, _ = row
    return (
        f"User {user}, by {method_title(method)}\n{clock.with_unit(time_s, 6)}, sample {sample:.2f}\n"
        f"SNR {snr_db:.1f} dB, offset {offset(doppler_hz)}"
    ) + ("" if match is None else f", match {match:.2f}")
