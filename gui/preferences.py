"""What the window remembers from one run to the next.

It holds no choice of source and no state of the transmitter, so it can never open a radio or transmit.
"""

import os
from contextlib import suppress
from pathlib import Path

import platformdirs
from pydantic import BaseModel

from captures.support.errors import InputError
from captures.support.text import read_text

MAX_RECENT = 8

Texts = dict[str, str]  # of a section's fields, by name


class Preferences(BaseModel):
    geometry: str = ""
    splitters: dict[str, list[int]] = {}
    tab: int = 0
    ticks: dict[str, bool] = {}  # max-hold, loop and UTC
    recent: list[str] = []
    folder: str = ""  # for recordings; empty is the working directory
    profile: str = ""  # a built-in one's name, or a file's path
    methods: list[str] = []
    sections: dict[str, Texts] = {}
    radios: dict[str, dict[str, Texts]] = {}  # for each kind of real radio

    def remember_file(self, path: Path) -> None:
        self.recent = list(dict.fromkeys([str(path.absolute()), *self.recent]))[:MAX_RECENT]


def default_path() -> Path:
    return platformdirs.user_config_path("sdr-link-testbed") / "window.json"


def load(path: Path) -> Preferences:
    """The defaults, if the file is missing or damaged."""
    try:
        return Preferences.model_validate_json(read_text(path))
    except (InputError, ValueError):
        return Preferences()


def save(preferences: Preferences, path: Path) -> None:
    """A folder that cannot be written to costs only the settings."""
    draft = path.with_suffix(f".{os.getpid()}.partial")
    with suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(preferences.model_dump_json(indent=1), encoding="utf-8")
        draft.replace(path)
