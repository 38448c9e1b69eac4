"""What simulated transmitters really sent, as one receiver's samples hold it."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from devices import SimulatedRx, SimulatedTx, Tap
from testbed.results.detections import Detection, Path

_FAINTEST_POWER = 1e-30


@dataclass(frozen=True)
class SentPreamble:
    """One preamble in a transmitter's cycle: `gain` times the preamble, shifted by `offset_hz`."""

    user: str
    time_zero: float  # in samples from the start of the cycle
    duration: float  # in samples
    gain: complex = 1.0  # at time zero
    offset_hz: float = 0.0


@dataclass
class _Schedule:
    bursts: Sequence[SentPreamble]
    next_cycle: int = 0
    unfinished: list[tuple[float, Detection]] = field(default_factory=list)  # each with its end


class Truth:
    """Rows shaped like detections, with the method "truth". Receivers never see them."""

    def __init__(self, rx: SimulatedRx) -> None:
        self._rx = rx
        self._schedules: dict[SimulatedTx, _Schedule] = {}

    def follow(self, tx: SimulatedTx, bursts: Sequence[SentPreamble]) -> None:
        """Note that `tx` has just begun a waveform that holds these bursts."""
        self._schedules[tx] = _Schedule(bursts)

    def forget(self, tx: SimulatedTx) -> None:
        self._schedules.pop(tx, None)

    def until(self, stop: int) -> list[Detection]:
        """The bursts not told before that have ended by the sample `stop`, in time order."""
        ended: list[Detection] = []
        for tx, schedule in list(self._schedules.items()):
            for cycle in range(schedule.next_cycle, self._rx.cycle_at(tx, stop - 1) + 1):
                schedule.unfinished += self._cycle(tx, cycle, schedule.bursts)
                schedule.next_cycle = cycle + 1
            ended += [row for end, row in schedule.unfinished if end <= stop]
            schedule.unfinished = [(end, row) for end, row in schedule.unfinished if end > stop]
        return sorted(ended, key=lambda row: row.sample)

    def _cycle(
        self, tx: SimulatedTx, cycle: int, bursts: Sequence[SentPreamble]
    ) -> Iterator[tuple[float, Detection]]:
        taps, rate_hz = tx.taps(cycle), self._rx.settings.sample_rate_hz
        for burst in bursts if taps else ():
            heard = (self._path(tx, cycle, tap, burst) for tap in taps)
            paths = sorted((p for p in heard if abs(p.doppler_hz) < rate_hz / 2), key=lambda p: -p.power_db)
            if paths:
                top = paths[0]
                snr_db = top.power_db + _decibels(burst.duration) - _decibels(self._noise_power(top))
                row = Detection(
                    burst.user, top.sample, top.sample / rate_hz, top.doppler_hz, snr_db, "truth", (*paths,)
                )
                yield max(path.sample for path in paths) + burst.duration + self._rx.sampler.lead, row

    def _path(self, tx: SimulatedTx, cycle: int, tap: Tap, burst: SentPreamble) -> Path:
        arrival = self._rx.arrival(tx, cycle, tap, burst.time_zero, burst.duration)
        gains = tuple(gain * burst.gain for gain in arrival.gains)
        return Path(
            arrival.sample,
            arrival.frequency_hz + burst.offset_hz,
            _decibels(sum(abs(gain) ** 2 for gain in gains) / len(gains)),
            cmath.phase(gains[0]),
            gains if len(gains) > 1 else None,
            arrival.angle_deg,
        )

    def _noise_power(self, path: Path) -> float:
        """What the path's mean power is divided by, to give the mean of the antennas' SNRs."""
        if path.gains is None:
            return self._rx.noise_power()
        noises = (max(self._rx.noise_power(k), _FAINTEST_POWER) for k in range(len(path.gains)))
        total = sum(abs(gain) ** 2 / noise for gain, noise in zip(path.gains, noises, strict=True))
        return 10 ** (path.power_db / 10) / max(total / len(path.gains), _FAINTEST_POWER)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, _FAINTEST_POWER))
