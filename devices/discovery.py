"""What is plugged in, and what is missing."""

from dataclasses import dataclass

from devices import drivers
from devices.base import DeviceError


@dataclass(frozen=True)
class FoundDevice:
    """A radio, and the DEVICE string that opens it."""

    spec: str
    description: str


@dataclass(frozen=True)
class Diagnosis:
    """One thing that was checked. `cure` says what to do about it, if anything."""

    subject: str
    ok: bool
    detail: str
    cure: str = ""


def list_devices(network: bool = False) -> list[FoundDevice]:
    """The radios that each driver's `find` sees: on USB, and on the network only if asked.

    A driver whose library is missing sees none; `diagnose` says why.
    """
    found: list[FoundDevice] = []
    for driver in map(drivers.load, drivers.schemes()):
        if hasattr(driver, "find"):
            try:
                found += driver.find(network)
            except DeviceError:
                continue
    return found


def diagnose() -> list[Diagnosis]:
    """What each driver's `diagnose` says of its libraries and permissions. It never touches the network."""
    modules = map(drivers.load, drivers.schemes())
    return [finding for driver in modules if hasattr(driver, "diagnose") for finding in driver.diagnose()]


class LibraryError(DeviceError):
    """A vendor's library is missing or unfit."""

    def __init__(self, subject: str, detail: str, cure: str) -> None:
        super().__init__(f"{subject} {detail}. {cure}")
        self.finding = Diagnosis(subject, False, detail, cure)
