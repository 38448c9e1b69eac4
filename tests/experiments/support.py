"""What the tests of experiments share."""

import csv
import os
import time
from dataclasses import dataclass
from pathlib import Path


def read_table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def quiet(*_):
    """Shows no progress."""


@dataclass(frozen=True)
class Square:
    """A task that notes each try in `folder`, and takes its worker down with it on the first `deaths`."""

    number: int
    folder: Path
    deaths: int = 0

    @property
    def tries(self):
        return len(list(self.folder.glob(f"try-{self.number}-*")))

    def __call__(self):
        (self.folder / f"try-{self.number}-{self.tries}").touch()
        if self.tries <= self.deaths:
            os._exit(1)
        if self.number < 0:
            raise ValueError("negative")
        return self.number**2
