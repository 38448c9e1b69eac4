"""How large a study is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from captures.support.errors import InputError
from testbed.experiments.figures import Quantity
from testbed.experiments.tasks import Task
from testbed.wording import flag_of

Measure = Callable[[Sequence[Task]], list[Any]]  # the results of tasks, in their order

DEFAULT_TRIALS = 300
PAPER_SNRS_DB = tuple(float(snr_db) for snr_db in range(-12, 21, 4))
SNR = Quantity("snr_db", "SNR per chip (dB)")

_LIMITS = {"trials": (1, 1_000_000), "seed": (0, 2**63), "snr_db": (-60, 40), "chips": (63, 2047)}


@dataclass(frozen=True)
class Design:
    """An empty tuple leaves the choice to each study."""

    trials: int = DEFAULT_TRIALS  # scenes for each point
    seed: int = 0
    snrs_db: tuple[float, ...] = ()
    chips: tuple[int, ...] = ()  # the preamble lengths of `cost`

    def __post_init__(self) -> None:
        for name, value in self._settings():
            low, high = _LIMITS[name]
            if not low <= value <= high:
                raise InputError(f"`{name}` must be from {low:,} to {high:,}, not {value}.")

    def flags(self) -> str:
        return " ".join(flag_of(name, str(value).removesuffix(".0")) for name, value in self._settings())

    def _settings(self) -> list[tuple[str, float]]:
        lists = [("snr_db", value) for value in self.snrs_db] + [("chips", value) for value in self.chips]
        return [("trials", self.trials), ("seed", self.seed), *lists]
