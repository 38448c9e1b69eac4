"""What a session is asked to do."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from captures import CaptureReader, Reading
from captures.store.parts import parts_of
from captures.support.disk import require_new, require_room
from captures.support.errors import InputError
from captures.support.units import parse_quantity
from devices import RadioSettings, split_spec
from testbed.runtime.array import CalibrationChoice
from testbed.runtime.playback import PlayedFile
from testbed.runtime.waveform import Sender
from testbed.runtime.workers import WorkerPool
from testbed.search import Search
from testbed.signals import Profile, load_profile
from testbed.simulation import Scene

LEAST_RECORDING_BYTES = 1_000_000
_SHORTEST_PART_S, _LONGEST_S = 0.01, 1e9


@dataclass(frozen=True)
class Transmit:
    """One transmitter, on the receiver's frequency and rate. While off, the radio is not opened."""

    device: str
    users: tuple[Sender, ...]
    gain_db: float | None = None
    on: bool = True
    playback: PlayedFile | None = None  # in place of users


@dataclass(frozen=True)
class Record:
    """One recording. Its samples count from its own first one."""

    path: Path
    notes: str = ""
    pre_roll_s: float = 0.0  # begin this long ago, as far as `Setup.history_s` reaches
    around_s: float | None = None  # keep only the detected bursts, with this much before and after each
    max_duration_s: float | None = None
    max_bytes: float | None = None
    compressed: bool = False  # store the measurements that `csa` takes, in place of the IQ
    compression: float | None = None  # their N; None is that of the search
    rotate_s: float | None = None  # begin a new part after this long: night.h5 is night-0001.h5 and so on
    rotate_bytes: float | None = None  # or at this size. The limits above are for all of the parts together

    def __post_init__(self) -> None:
        _require_seconds("The pre-roll", self.pre_roll_s, zero=True)
        _require_seconds("A recording's duration", self.max_duration_s)
        if self.rotate_s is not None and not _SHORTEST_PART_S <= self.rotate_s <= _LONGEST_S:
            raise InputError(f"`rotate` must be from 10 ms to 1e9 s, not {self.rotate_s:g} s. Write 1h, say.")
        if self.rotate_bytes is not None and not LEAST_RECORDING_BYTES <= self.rotate_bytes < math.inf:
            raise InputError(f"`rotate` must be at least 1 MB, not {self.rotate_bytes:g} B. Write 2GB, say.")
        if self.around_s is not None and not 0 <= self.around_s <= 10:
            raise InputError(f"`around_s` must be from 0 to 10 seconds, not {self.around_s:g}.")
        if self.max_bytes is not None and not LEAST_RECORDING_BYTES <= self.max_bytes < math.inf:
            raise InputError(
                f"`max_bytes` must be at least 1 MB, not {self.max_bytes:g} B. Write 500MB, say."
            )

    @property
    def rotated(self) -> bool:
        return self.rotate_s is not None or self.rotate_bytes is not None

    def check(self) -> None:
        """Refuse a recording that could not begin."""
        path = Path(self.path)
        for taken in (path, *(parts_of(path) if self.rotated else ())):
            require_new(taken)
        if path.suffix.lower() not in (".h5", ".hdf5"):
            raise InputError(
                f"A recording is an HDF5 file, so name it {path.with_suffix('.h5')}. "
                "`testbed convert` makes other formats from it."
            )
        require_room(path, LEAST_RECORDING_BYTES)


@dataclass(frozen=True)
class Setup:
    """Only `rx` is needed: a DEVICE string, a capture's path, or an open capture, which stays open."""

    rx: str | Path | CaptureReader
    search: Search | None = None  # None analyses nothing
    tolerant: bool = False  # leave out a receiver that refuses the search, and name it in `plan.refused`
    cores: int | None = None  # how many frames may be analysed at once; None is one for each core
    workers_only: bool = False  # analyse nothing in this process, as is always so for a live source
    wait_for_workers: bool = False  # begin only when every core is ready, so that a timing is fair
    pool: WorkerPool | None = None  # stays open; without one, the session ends the workers that it started
    duration_s: float | None = None  # of signal
    record: Record | None = None  # from the first sample; the session ends with it, but see `unattended`
    log: Path | None = None  # a new CSV file, for every detection as it is made
    history_s: float = 0.0  # how much is remembered for the pre-roll of a later recording
    profile: Profile | None = None  # what is sent and stored while there is no search

    # Radios
    radio: RadioSettings = field(default_factory=RadioSettings)
    transmit: tuple[Transmit, ...] = ()
    calibration: CalibrationChoice = None  # of the antennas, also for a replay
    reconnect: bool = False  # wait for a lost radio, and carry on after a gap
    resume_tx: bool = False  # then a transmitter that comes back sends again; otherwise it stays silent

    # The simulator
    scene: Scene | None = None  # None leaves the air to the transmitters
    seed: int | None = None  # None is that of `sim:seed=N`, else the scene's, else 0
    antenna_spacing: float | None = None  # of its antennas, in wavelengths. None is the search's
    paced: bool = True  # no faster than real time
    live: bool = False  # like a real radio, do not wait for receivers that fall behind

    # Replay
    reading: Reading = field(default_factory=Reading)
    offset_hz: float = 0.0  # where the signal sits in the samples
    start_s: float = 0.0

    def __post_init__(self) -> None:
        _require_seconds("`duration_s`", self.duration_s)
        _require_seconds("`start_s`", self.start_s, zero=True)
        _require_seconds("The history", self.history_s, zero=True)

    @property
    def unattended(self) -> bool:
        """Whether it is meant to be left watching. Then the search goes on even if the recording fails."""
        rotated = self.record is not None and self.record.rotated
        return self.search is not None and (rotated or self.reconnect or self.log is not None)

    @property
    def profile_in_use(self) -> Profile:
        if self.search:
            return self.search.profile
        return self.profile or (self.scene.profile if self.scene else load_profile("paper"))


def parse_rotation(rotate: str | float | None) -> tuple[float | None, float | None]:
    """`Record.rotate_s` and `rotate_bytes`, from a text such as 1h or 2GB. A bare number is seconds."""
    if rotate is None:
        return None, None
    with suppress(InputError):
        return parse_quantity(str(rotate), "s"), None
    with suppress(InputError):
        if not str(rotate).strip().endswith("m"):  # which could be minutes or megabytes
            return None, parse_quantity(str(rotate), "B")
    raise InputError(f"`rotate` takes a time such as 1h or 10min, or a size such as 2GB, not {rotate!r}.")


def is_simulated(device: object) -> bool:
    return isinstance(device, str) and split_spec(device)[0] == "sim"


def _require_seconds(name: str, seconds: float | None, zero: bool = False) -> None:
    if seconds is not None and not (0 < seconds <= _LONGEST_S or (zero and seconds == 0)):
        least = "at least 0" if zero else "above 0"
        raise InputError(f"{name} must be {least} and at most {_LONGEST_S:g} seconds, not {seconds:g}.")
