"""The part of a sweep that uses the radios: one recording for each point."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import count, product
from pathlib import Path

from captures.support.disk import require_room
from captures.support.errors import InputError, writing_errors
from devices import open_tx
from testbed.experiments.folder import JOURNAL, Folder
from testbed.experiments.sweep.plan import PlannedReceiver, SweepPlan, UserSet
from testbed.experiments.tasks import Progress
from testbed.own_code import OwnFunction
from testbed.receivers.common.plan import StreamFormat
from testbed.results.links import repeat_of
from testbed.runtime import RadioSettings, Sender, Session, Setup, build_setup, split_spec
from testbed.runtime.building import build_tuning, with_transmitters
from testbed.runtime.setup import is_simulated
from testbed.runtime.waveform import compose
from testbed.search import Search
from testbed.signals import load_profile
from testbed.wording import as_keys

CAPTURES = "captures"

_MOST_POINTS = 100_000
_LEAST_PERIODS = 3
_SAMPLE_BYTES = 4
_USUAL_METHODS = ("mf", "csa", "joint")


@dataclass(frozen=True)
class Point:
    """With no users, it is a baseline: the transmitters are off."""

    frequency_hz: float
    users: UserSet = ()
    tx_gain_db: float | None = None
    repeat: int = 1

    @property
    def senders(self) -> tuple[Sender, ...]:
        entries = ([entry] if isinstance(entry, str) else entry for entry in self.users)
        return tuple(Sender.parse(text) for entry in entries for text in entry)

    @property
    def label(self) -> str:
        """Such as "3 + 5". Brackets hold the users of one transmitter among several."""
        return " + ".join(
            entry if isinstance(entry, str) else f"[{' + '.join(entry)}]" for entry in self.users
        )

    def __str__(self) -> str:
        sent = f"{self.label} at {self.tx_gain_db:g} dB" if self.users else "transmitter off"
        return f"{self.frequency_hz / 1e6:.10g} MHz, {sent}, repeat {self.repeat}"


class Bench:
    """Making one refuses whatever in a plan can be refused without a radio.

    `loaded` is the code that the person running the program named. The plan itself loads none.
    """

    def __init__(self, plan: SweepPlan, loaded: tuple[OwnFunction, ...] = ()) -> None:
        self.plan, self.profile, self.loaded = plan, load_profile(plan.profile), loaded
        self.rate_hz = plan.sample_rate_hz or self.profile.signal.sample_rate_hz
        if len(plan.frequency_hz) * len(plan.users) * len(plan.tx_gain_db) * plan.repeats > _MOST_POINTS:
            raise InputError(f"A sweep has at most {_MOST_POINTS:,} points. Take fewer steps or repeats.")
        self._check_devices()
        try:
            self._stream = _expected_stream(build_tuning(plan.request(), self.profile))
            self._check_signals()
        except InputError as error:
            raise InputError(as_keys(error)) from None
        usual = _USUAL_METHODS if self._stream.sampler.is_identity else ("csa",)
        self.receivers = tuple(dict.fromkeys(plan.receivers or map(PlannedReceiver, usual)))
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
        numbers = seconds * self.rate_hz * self._stream.antennas / self._stream.sampler.compression
        require_room(folder.path / CAPTURES, round(numbers * _SAMPLE_BYTES))
        if wanted:
            self._try_transmitters()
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

    def _try_transmitters(self) -> None:
        """Set them to the plan's extremes in silence, so that none can refuse one halfway through."""
        plan = self.plan
        corners = [
            RadioSettings(self.rate_hz, pick(plan.frequency_hz), plan.bandwidth_hz, pick(plan.tx_gain_db))
            for pick in (min, max)
        ]
        with ExitStack() as opened:
            for device in plan.transmitters:
                opened.enter_context(open_tx(device, corners[0])).configure(corners[1])

    def _setup(self, point: Point, path: Path) -> Setup:
        """The transmitters live as long as the session, which silences them however it ends."""
        plan = self.plan
        seed = int.from_bytes(hashlib.sha256(ascii((plan.seed, point)).encode()).digest()[:6])
        request = replace(
            plan.request(),
            profile=self.profile,
            frequency_hz=point.frequency_hz,
            tx_gain_db=point.tx_gain_db,
            record=path,
            notes=f"Sweep: {point}. The first {plan.settle_s:g} s are for settling.\n{plan.notes}".strip(),
            seed=seed if is_simulated(plan.rx) else None,
        )
        request = request if point.users else replace(request, resume_tx=False)
        devices, users = plan.transmitters[: len(point.users)], point.users
        if len(plan.transmitters) > 1 and len(users) <= len(devices):  # an empty entry rests its transmitter
            devices = tuple(device for device, entry in zip(devices, users, strict=True) if entry)
            users = tuple(filter(None, users))
        setup = build_setup(with_transmitters(request, devices, users), searching=False)
        return replace(setup, scene=None, paced=False)

    def _free_name(self, folder: Path, point: Point) -> Path:
        """A capture that was interrupted stays, and the next try gets another name."""
        sent = f"set{self.plan.users.index(point.users) + 1}_{point.tx_gain_db:g}dB" if point.users else "off"
        stem = f"{point.frequency_hz / 1e6:.10g}MHz_{sent}_repeat{point.repeat}"
        names = (Path(CAPTURES, f"{stem}{f'_try{n}' * (n > 1)}.h5") for n in count(1))
        return next(name for name in names if not (folder / name).exists())

    def _check_devices(self) -> None:
        schemes = [split_spec(device)[0] for device in (self.plan.rx, *self.plan.transmitters)]
        if None in schemes:
            raise InputError("A sweep's rx and tx are radios, such as sim: or pluto:usb:1.4.5, not files.")
        if 0 < schemes.count("sim") < len(schemes):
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
            point = Point(self.plan.frequency_hz[0], users, self.plan.tx_gain_db[0])
            for transmit in self._setup(point, Path("unused.h5")).transmit:
                compose(self.profile, transmit.users, self.rate_hz)
            if len({sender.user for sender in point.senders}) < len(point.senders):
                raise InputError(f"The set {point.label} names a user twice. A sweep scores each once.")

    def _check_receivers(self) -> None:
        from testbed.runtime.analyser import FrameAnalyser

        for receiver in self.receivers:
            try:
                search = Search(self.profile, **receiver.settings(), loaded=self.loaded)
                FrameAnalyser(search, self._stream)
            except InputError as error:
                raise InputError(
                    f"The plan's receiver {receiver.label} cannot run: {as_keys(error)}"
                ) from None


def _expected_stream(tuning: RadioSettings) -> StreamFormat:
    """As far as can be told without the radio, which alone knows how many antennas "all" are."""
    antennas = len(tuning.antennas) if isinstance(tuning.antennas, tuple) else 1
    sampler = tuning.filter.sampler(tuning.compression)
    return StreamFormat(tuning.sample_rate_hz, sampler=sampler, antennas=antennas)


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
