"""The troubles that an emulated radio can be given."""

import math
import re
from dataclasses import dataclass
from typing import Self

from captures.support.errors import InputError
from devices.options import suggestion

DEFAULT_DURATIONS_S = {"overflow": 0.1, "stall": 1.5, "disconnect": math.inf, "unplug": math.inf}
LASTING_TROUBLES = ("mistune", "overload", "dead", "reversed-taps", "ignored-taps")
DEFAULT_DURATIONS_S |= dict.fromkeys(LASTING_TROUBLES, math.inf)
_LONGEST_S = 1e6
_TEXT = re.compile(r"\s*([\w-]+)\s*@\s*([\d.]+)\s*s?\s*(?:\+\s*([\d.]+|inf)\s*s?\s*)?")


@dataclass(frozen=True)
class Injection:
    """Strikes each radio once, `at_s` after it first starts to receive; "dead", after it starts to transmit.

    For `duration_s`, an overflow loses samples, a stall answers nothing, and a disconnection refuses
    connections, having dropped the open ones. A radio that is unplugged does that too, falls silent, and
    comes back as it boots. A mistuned receiver listens 400 kHz too low, an overloaded one gets 40 dB more of
    everything, and a dead transmitter obeys but sends nothing. A receiver's own taps act in the reverse
    order, or give way to the stock ones, while they still read back as they were written.
    """

    kind: str
    at_s: float = 0.0
    duration_s: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in DEFAULT_DURATIONS_S:
            raise InputError(f"Cannot inject '{self.kind}'. {suggestion(self.kind, DEFAULT_DURATIONS_S)}")
        if not (0 <= self.at_s <= _LONGEST_S and self.lasts_s >= 0):
            raise InputError(
                f"An injection's time must be 0 to {_LONGEST_S:g} s, and its duration 0 or more."
            )

    @property
    def lasts_s(self) -> float:
        return DEFAULT_DURATIONS_S[self.kind] if self.duration_s is None else self.duration_s

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read KIND@SECONDS or KIND@SECONDS+DURATION."""
        malformed = InputError(
            f"'{text}' is not KIND@SECONDS[+DURATION]. Write, say, overflow@2, stall@1+0.5 or disconnect@3."
        )
        if not (match := _TEXT.fullmatch(text)):
            raise malformed
        try:
            times = float(match[2]), float(match[3]) if match[3] else None
        except ValueError:
            raise malformed from None
        return cls(match[1].lower(), *times)
