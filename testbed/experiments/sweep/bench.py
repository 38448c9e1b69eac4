"""The part of a sweep that uses the radios: one recording for each point."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path

from captures.support.disk import require_room
from captures.support.errors import InputError, writing_errors
from devices import open_tx
from testbed.experiments.folder import JOURNAL, Folder
from testbed.experiments.sweep.plan import SweepPlan
from testbed.experiments.tasks import Progress
from testbed.receivers.common.plan import StreamFormat
from testbed.results.links import repeat_of
from testbed.runtime import RadioSettings, Record, Sender, Session, Setup, Transmit, split_spec
from testbed.runtime.waveform import compose
from testbed.search import Search
from testbed.signals import load_profile
from testbed.wording import as_keys

CAPTURES = "captures"

_MOST_POINTS = 100_000
_LEAST_PERIODS = 3
_SAMPLE_BYTES = 4


@dataclass(frozen=True)
class Point:
    """With no users, it is a baseline: the transmitter is off."""

    frequency_hz: float
    users: tuple[str, ...] = ()
    tx_gain_db: float | None = None
    repeat: int = 1

    @property
    def senders(self) -> tuple[Sender, ...]:
        return tuple(map(Sender.parse, self.users))

    def __str__(self) -> str:
        sent = f"{' + '.join(self.users)} at {self.tx_gain_db:g} dB" if self.users else "transmitter off"
        return f"{self.frequency_hz / 1e6:.10g} MHz, {sent}, repeat {self.repeat}"


class Bench:
    """Making one refuses whatever in a plan can be refused without a radio."""

    def __init__(self, plan: SweepPlan) -> None:
        self.plan, self.profile = plan, load_profile(plan.profile)
        self.rate_hz = plan.sample_rate_hz or self.profile.signal.sample_rate_hz
        if len(plan.frequency_hz) * len(plan.users) * len(plan.tx_gain_db) * plan.repeats > _MOST_POINTS:
            raise InputError(f"A sweep has at most {_MOST_POINTS:,} points. Take fewer steps or repeats.")
        self._check_devices()
        self._check_signals()
        self._check_receivers()

    def points(self) -> Iterator[Point]:
        """Each repeat goes through the whole plan, so that a slow drift does not pass for a slope."""
        plan = self.plan
        for repeat, frequency_hz in product(range(1, plan.repeats + 1), plan.frequency_hz):
            yield Point(frequency_hz, repeat=repeat)
            for users, gain_db in product(plan.users, plan.tx_gain_db):
                yield Point(frequency_hz, users, gain_db, repeat)

    def record(self, folder: Folder, progress: Progress) -> dict[Point, Path]:
        """Record each point that has no whole capture yet. Returns all their paths within the folder."""
        points = list(self.points())
        wanted = [p for p in points if not (p in folder and (folder.path / _capture_of(folder, p)).exists())]
        seconds = len(wanted) * (self.plan.settle_s + self.plan.duration_s)
        require_room(folder.path / CAPTURES, round(seconds * self.rate_hz * _SAMPLE_BYTES))
        if wanted:
            self._try_transmitter()
        with writing_errors(folder.path / CAPTURES):
            (folder.path / CAPTURES).mkdir(exist_ok=True)
        for done, point in enumerate(wanted, len(points) - len(wanted)):
            name = self._free_name(folder.path, point)
            with Session(self._setup(point, folder.path / name)) as session:
                for _ in session.follow():
                    progress(f"recording {point}", done, len(points))
            if session.health().clipped_samples:
                logging.getLogger("testbed").warning(f"The receiver clipped at {point}. Lower rx_gain_db.")
            folder[point] = name.as_posix()
        return {point: _capture_of(folder, point) for point in points}

    def _try_transmitter(self) -> None:
        """Set it to the plan's extremes in silence, so that it cannot refuse one halfway through."""
        plan = self.plan
        corners = [
            RadioSettings(self.rate_hz, pick(plan.frequency_hz), plan.bandwidth_hz, pick(plan.tx_gain_db))
            for pick in (min, max)
        ]
        with open_tx(plan.tx, corners[0]) as transmitter:
            transmitter.configure(corners[1])

    def _setup(self, point: Point, path: Path) -> Setup:
        """The transmitter lives as long as the session, which silences it however it ends."""
        plan = self.plan
        notes = f"Sweep: {point}. The first {plan.settle_s:g} s are for settling.\n{plan.notes}".strip()
        return Setup(
            plan.rx,
            profile=self.profile,
            radio=RadioSettings(self.rate_hz, point.frequency_hz, plan.bandwidth_hz, plan.rx_gain_db),
            transmit=(Transmit(plan.tx, point.senders, point.tx_gain_db),) if point.users else (),
            duration_s=plan.settle_s + plan.duration_s,
            record=Record(path, notes),
            seed=int.from_bytes(hashlib.sha256(ascii((plan.seed, point)).encode()).digest()[:6]),
            paced=False,
        )

    def _free_name(self, folder: Path, point: Point) -> Path:
        """A capture that was interrupted stays, and the next try gets another name."""
        sent = f"set{self.plan.users.index(point.users) + 1}_{point.tx_gain_db:g}dB" if point.users else "off"
        stem = f"{point.frequency_hz / 1e6:.10g}MHz_{sent}_repeat{point.repeat}"
        names = (Path(CAPTURES, f"{stem}{f'_try{n}' * (n > 1)}.h5") for n in count(1))
        return next(name for name in names if not (folder / name).exists())

    def _check_devices(self) -> None:
        schemes = [split_spec(device)[0] for device in (self.plan.rx, self.plan.tx)]
        if None in schemes:
            raise InputError("A sweep's rx and tx are radios, such as sim: or pluto:usb:1.4.5, not files.")
        if schemes.count("sim") == 1:
            raise InputError("A simulated radio and a real one share no air. Change rx or tx.")

    def _check_signals(self) -> None:
        period_s = repeat_of(Search(self.profile), self.rate_hz)
        if period_s is None:
            raise InputError("A sweep counts bursts, so its profile must set repeat_s or back_to_back.")
        if self.plan.duration_s < _LEAST_PERIODS * period_s:
            raise InputError(
                f"duration_s must hold {_LEAST_PERIODS} bursts: give at least {_LEAST_PERIODS * period_s:g}."
            )
        for users in self.plan.users:
            senders = tuple(map(Sender.parse, users))
            compose(self.profile, senders, self.rate_hz)
            if len({sender.user for sender in senders}) < len(senders):
                raise InputError(f"The set {', '.join(users)} names a user twice. A sweep scores each once.")

    def _check_receivers(self) -> None:
        from testbed.runtime.analyser import FrameAnalyser

        for receiver in self.plan.receivers:
            try:
                FrameAnalyser(Search(self.profile, **receiver.settings()), StreamFormat(self.rate_hz))
            except InputError as error:
                raise InputError(
                    f"The plan's receiver {receiver.label} cannot run: {as_keys(error)}"
                ) from None


def _capture_of(folder: Folder, point: Point) -> Path:
    """A folder may come from anyone, so its journal is believed only about the files among its captures."""
    name = folder[point]
    path = Path(str(name))
    if path.parts == (CAPTURES, path.name) and path.suffix == ".h5":
        return path
    raise InputError(
        f"{folder.path / JOURNAL} is damaged: it names {name!r}, which is not in the sweep's own {CAPTURES} "
        "folder. Choose another `out`."
    )
