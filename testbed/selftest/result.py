"""The outcome of one check."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Literal["pass", "fail", "skip"]
    detail: str  # what was found
    cure: str = ""
    measured: dict[str, float] = field(default_factory=dict)  # the numbers of `detail`, with units in keys
    response: tuple[complex, ...] = ()  # the receiver's impulse response, if this check has measured it


def passed(name: str, detail: str, **measured: float) -> Check:
    return Check(name, "pass", detail, "", measured)


def failed(name: str, detail: str, cure: str, **measured: float) -> Check:
    return Check(name, "fail", detail, cure, measured)


def skipped(name: str, reason: str) -> Check:
    return Check(name, "skip", reason)
