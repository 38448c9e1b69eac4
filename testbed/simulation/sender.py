"""One user who sends, with what sets it apart from the others: "5:delay=2us,power=-6"."""

from dataclasses import dataclass
from typing import Self

from captures.support.errors import InputError
from captures.support.units import parse_quantity

_KEYS = {
    "delay": ("delay_s", "s"),
    "offset": ("offset_hz", "Hz"),
    "power": ("power_db", "dB"),
    "clock": ("clock_ppm", "ppm"),
    "angle": ("angle_deg", "deg"),
}


@dataclass(frozen=True)
class Sender:
    """One user of a transmitter or of a scene."""

    user: str
    delay_s: float = 0.0
    offset_hz: float = 0.0
    power_db: float = 0.0
    # Only a scene can give each user these.
    clock_ppm: float = 0.0  # how fast its sample clock runs
    angle_deg: float | None = None  # from which all of its paths come

    def __post_init__(self) -> None:
        if not (abs(self.delay_s) <= 10 and abs(self.power_db) <= 100):
            raise InputError(
                f"User {self.user} needs a delay within 10 s and a power within 100 dB, as in "
                f"{self.user}:delay=2us,power=-6."
            )
        if not (abs(self.clock_ppm) <= 1e4 and abs(self.angle_deg or 0) <= 90):
            raise InputError(
                f"User {self.user} needs a clock within 10000 ppm and an angle within 90 degrees, as in "
                f"{self.user}:clock=20ppm,angle=-30."
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        """From "5" or "5:delay=2us,offset=1k,power=-6"."""
        if ":" not in text or "=" not in text:
            return cls(text.strip())
        user, _, options = text.rpartition(":")
        values = {}
        for option in filter(str.strip, options.split(",")):
            key, _, value = (part.strip() for part in option.partition("="))
            if key not in _KEYS:
                raise InputError(
                    f"A user has no setting {key!r}. Write 5:delay=2us,offset=1k,power=-6. "
                    "In a simulated scene it also has a clock and an angle."
                )
            name, unit = _KEYS[key]
            values[name] = parse_quantity(value, unit)
        return cls(user.strip(), **values)
