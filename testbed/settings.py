"""Every setting of a search, declared once with its unit, range, default and help.

The commands' flags, the Python keywords, a sweep plan's keys, the window's fields and a capture's record of
its search all derive from `SETTINGS`. `search.Search` holds one value of each.
"""

import math
import numbers
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from captures.support.errors import InputError
from captures.support.units import parse_quantity
from testbed.own_code import is_reference
from testbed.receivers import METHODS


class SettingError(InputError):
    """A setting is wrong. `message` is the rest of a sentence that begins with the setting's name."""

    def __init__(self, setting: str, message: str) -> None:
        super().__init__(setting, message)
        self.setting, self.message = setting, message

    def __str__(self) -> str:
        return f"`{self.setting}` {self.message}"


@dataclass(frozen=True)
class Setting:
    """All that a front end needs to offer one setting. `name` is its Python keyword and its key in a file."""

    name: str
    label: str  # in the window and in reports
    kind: Literal["number", "whole", "choice", "names", "switch"]
    help: str
    default: Any = None
    default_text: str = ""  # what a default of None means
    metavar: str = ""
    unit: str = ""
    low: float = 0
    high: float = math.inf
    choices: tuple[str, ...] = ()  # for a number, the words that it takes as well
    takes_function: bool = False
    receivers: tuple[str, ...] = ()  # if only some methods use it: those, which take it as NAME:key=value

    @property
    def described(self) -> str:
        """The help, with the default."""
        default = self.default_text or self.default
        return f"{self.help} Default: {default}." if default else self.help

    def read(self, value: Any) -> Any:
        """Like `check`, but a number may also be text as people type it: "80", "2.5k", "10 ms"."""
        if isinstance(value, str) and self.kind in ("number", "whole") and not self._word(value):
            with suppress(InputError):  # `check` then says what is wanted
                value = parse_quantity(value, self.unit)
        return self.check(value)

    def check(self, value: Any) -> Any:
        """The value in its plain Python type, or the default for None. Raises SettingError."""
        if getattr(value, "ndim", None) == 0:  # a NumPy scalar
            value = value.item()
        if value is None:
            return self.default
        if self.kind == "names":
            return self._names(value)
        if self.kind == "switch":
            if not isinstance(value, int) or value not in (0, 1):
                raise SettingError(self.name, f"must be true or false, not {_shown(value)}.")
            return bool(value)
        if word := self._word(value):
            return word
        return self._function(value) if self.kind == "choice" else self._number(value)

    def _word(self, value: Any) -> str | None:
        word = value.strip().lower() if isinstance(value, str) else None
        return word if word in self.choices else None

    def _function(self, value: Any) -> Any:
        if self.takes_function and (callable(value) or is_reference(value)):
            return value if callable(value) else value.strip()
        own = ", or your own as FILE.py:FUNCTION" * self.takes_function
        raise SettingError(
            self.name, f"cannot be {_shown(value)}. Choose from: {', '.join(self.choices)}{own}."
        )

    def _number(self, value: Any) -> float:
        whole = self.kind == "whole"
        number = plain_number(value)
        if number is None or not self.low <= number <= self.high or (whole and number % 1):
            words = "".join(f" or {word!r}" for word in self.choices)
            top = f"to {self.high:g} {self.unit}".rstrip() if self.high < math.inf else "up"
            raise SettingError(
                self.name,
                f"must be a {'whole ' * whole}number from {self.low:g} {top}{words}, not {_shown(value)}.",
            )
        return int(number) if whole else float(number)

    def _names(self, value: Any) -> tuple[str, ...]:
        listed = value.split(",") if isinstance(value, str) else value
        names = map(self._name, listed if isinstance(listed, Iterable) else [listed])
        return tuple(dict.fromkeys(name for name in names if name))

    def _name(self, value: Any) -> str:
        """3, 3.0 and "3" all name user 3."""
        if isinstance(value, str):
            return value.strip()
        if (number := plain_number(value)) is not None and not number % 1:
            return str(int(number))
        raise SettingError(self.name, f"takes names, such as 3 or 'beacon', not {_shown(value)}.")


def plain_number(value: Any) -> float | None:
    """Any kind of finite real number as an int or a float. None for all else, such as True, NaN and "3"."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return None
    with suppress(OverflowError, ValueError):
        if math.isfinite(value):
            return int(value) if isinstance(value, numbers.Integral) else float(value)
    return None


def _shown(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else " ".join(repr(value).split())
    return text if len(text) <= 80 else f"{text[:77]}..."


OWN = "FILE.py:FUNCTION"  # stands for any receiver of the user's own among the methods
RULES = ("significance", "paper")
SAMPLERS = ("kl", "gaussian", "bernoulli", "dft", "lowpass")
SOLVERS = ("omp", "sparsa", "homotopy")

# fmt: off
_DECLARED = (
    Setting(
        "method", "Receivers", "names", metavar="NAME", default=("joint",), default_text="joint",
        help=f"{', '.join(METHODS)}, alone or with settings of its own: "
        "csa:compression=8,sampler=gaussian. Or your own, as FILE.py:FUNCTION. Repeat it to compare.",
    ),
    Setting(
        "compression", "Compression", "number", metavar="N", low=1, high=256,
        receivers=("csa", OWN), default_text="the paper's form with P or a solver, else what costs 2 dB",
        help="csa sees one complex number for every N samples, and nothing else.",
    ),
    Setting(
        "channels", "P", "whole", metavar="P", low=2,
        receivers=("csa",), default_text="the profile's",
        help="Run csa in the paper's form, on this many projections of each window.",
    ),
    Setting(
        "users", "Candidates", "names", metavar="1,5", default_text="all of the profile's",
        help="The users to search for.",
    ),
    Setting(
        "active", "Active users", "whole", metavar="N|all", low=1, choices=("all",),
        help="How many candidates transmit, if that is known.",
    ),
    Setting(
        "max_doppler_hz", "Max Doppler", "number", metavar="HZ", unit="Hz", high=1e9,
        default_text="the profile's",
        help="Search this far on each side of the carrier.",
    ),
    Setting(
        "max_offset_hz", "Lock range", "number", metavar="HZ", unit="Hz", high=1e9,
        default_text="the profile's; else, for real radios and templates, about 60 ppm; else 0",
        help="First lock on to each user's carrier within this range.",
    ),
    Setting(
        "false_alarm_rate", "False alarms", "number", metavar="X", low=1e-12, high=1e4,
        default=0.01,
        help="How often noise alone may trigger a receiver, in a second of signal.",
    ),
    Setting(
        "min_match", "Least match", "number", metavar="X", high=1, default_text="automatic",
        help="Report only detections whose fit explains this share of the energy over the preamble. "
        "0 turns off every guard against payloads.",
    ),
    Setting(
        "periods", "Periods", "whole", metavar="N", low=1, high=1000, default=1,
        help="Sum N repetitions in power, and report each user once for them.",
    ),
    Setting(
        "repeat_s", "Repeat", "number", metavar="S", unit="s", low=1e-7, high=10,
        default_text="the profile's",
        help="The time between repetitions.",
    ),
    Setting(
        "rule", "Rule", "choice", metavar="NAME", choices=RULES, default=RULES[0],
        receivers=METHODS,
        help=f"Who counts as present: {' or '.join(RULES)}.",
    ),
    Setting(
        "sampler", "Sampler", "choice", metavar="NAME", choices=SAMPLERS, default=SAMPLERS[0],
        takes_function=True, receivers=("csa", OWN),
        help=f"The kernels of csa: {', '.join(SAMPLERS)}, or your own as FILE.py:FUNCTION.",
    ),
    Setting(
        "solver", "Solver", "choice", metavar="NAME", choices=SOLVERS,
        default_text="omp, which the stream form runs off the grid",
        takes_function=True, receivers=("csa", "dsa"),
        help=f"How dsa and csa find the paths: {', '.join(SOLVERS)}, or your own as FILE.py:FUNCTION.",
    ),
    Setting(
        "antenna_spacing", "Antenna spacing", "number", metavar="X", low=1e-3, high=1e3,
        help="The antennas lie on a line, this many wavelengths apart. Each path then gets its angle.",
    ),
    Setting(
        "exhaustive", "Exhaustive", "switch", default=False,
        help="Search every shift in full, without screening. Slow.",
    ),
)
# fmt: on
SETTINGS = {setting.name: setting for setting in _DECLARED}
