"""How large a study is, and whose receivers it has."""

from dataclasses import dataclass, field
from typing import Any

from captures.support.errors import InputError
from testbed.own_code import OwnFunction
from testbed.wording import flag_of

DEFAULT_TRIALS = 300
PAPER_SNRS_DB = tuple(float(snr_db) for snr_db in range(-12, 21, 4))

_LIMITS = {"trials": (1, 1_000_000), "seed": (0, 2**63), "snr_db": (-60, 40), "chips": (63, 2047)}


@dataclass(frozen=True)
class Design:
    """An empty tuple leaves the choice to each study."""

    trials: int = DEFAULT_TRIALS  # scenes for each point
    seed: int = 0
    snrs_db: tuple[float, ...] = ()
    chips: tuple[int, ...] = ()  # the preamble lengths of `cost`
    methods: tuple[str, ...] = ()  # as they were typed
    loaded: tuple[OwnFunction, ...] = field(default=(), repr=False)  # the user's own code that they name

    def __post_init__(self) -> None:
        for name, value in self._numbers():
            low, high = _LIMITS[name]
            if not low <= value <= high:
                raise InputError(f"`{name}` must be from {low:,} to {high:,}, not {value}.")

    def record(self) -> dict[str, Any]:
        """As JSON values."""
        return {name: getattr(self, name) for name in ("trials", "seed", "snrs_db", "chips")}

    def flags(self) -> str:
        numbers = [flag_of(name, str(value).removesuffix(".0")) for name, value in self._numbers()]
        return " ".join([*numbers, *(flag_of("method", text) for text in self.methods)])

    def _numbers(self) -> list[tuple[str, float]]:
        lists = [("snr_db", value) for value in self.snrs_db] + [("chips", value) for value in self.chips]
        return [("trials", self.trials), ("seed", self.seed), *lists]
