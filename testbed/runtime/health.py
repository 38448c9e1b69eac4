"""Snapshots of how a session is doing."""

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from captures import Block, CaptureInfo, Tuning
from captures.formats.clipping import LEAST_PILE, clipped_samples
from captures.sampler import IDENTITY, Sampler
from captures.support.spans import spans_within
from devices import RadioSettings
from testbed.runtime.waveform import Sender

State = Literal["opening", "preparing", "running", "stopping", "ended"]
PendingKind = Literal["search", "transmit", "radio", "scene", "recording", "reconnect", "stop"]

_CLIPPED = 0.99  # of full scale; the top step of an 8-bit converter is 0.992
_SMOOTHING_S = 0.25
_SILENCE_DB = -200.0
_LOSS_MEMORY_S = 10.0
_SPEED_MEMORY_S = 4.0  # a longer one is steadier, and slower to show a change of load


@dataclass(frozen=True)
class SourceInfo:
    description: str
    settings: RadioSettings  # as read back
    sample_format: str  # what a recording stores
    real_radio: bool  # a real radio, or this product's recording of one
    live: bool = False  # it does not wait, so analysis may have to skip
    capture: CaptureInfo | None = None  # of a replay
    span: tuple[int, int | None] = (0, None)  # the indices that it will give
    paced: bool = False  # it is meant to run in real time
    sampler: Sampler = IDENTITY  # that took the measurements in its blocks
    antennas: int = 1

    @property
    def sample_rate_hz(self) -> float:
        return self.settings.sample_rate_hz

    @property
    def channels(self) -> tuple[int, ...]:
        """The file's or the radio's own number for each antenna."""
        chosen = self.capture.rows if self.capture else self.settings.antennas
        return chosen if isinstance(chosen, tuple) else tuple(range(self.antennas))

    @property
    def tunings(self) -> list[Tuning]:
        """A radio's present one, or all of a capture's."""
        if self.capture:
            return [segment.tuning for segment in self.capture.segments]
        return [Tuning(self.settings.center_hz, self.settings.gain_db)]


@dataclass(frozen=True)
class RecordingStatus:
    path: Path
    active: bool = True
    duration_s: float = 0.0  # of the samples stored
    size_bytes: int = 0
    compressed: bool = False
    iq_bytes: int = 0  # what its samples take as IQ, for comparison with a compressed recording
    disk_left_s: float = math.inf
    dropped_samples: int = 0  # because the disk was too slow for a live radio
    unanalysed_s: float = 0.0  # once it is closed: how much of it the receivers never reported on
    parts: int = 0  # how many files a rotated one has made. `path` is the latest, and the figures are of all
    failure: str = ""  # why it ended early


@dataclass(frozen=True)
class LogStatus:
    path: Path
    rows: int = 0
    active: bool = True
    failure: str = ""  # why it ended early


@dataclass(frozen=True)
class Pending:
    """Something that has been asked for and has not happened yet. `Session.cancel(kind)` takes it back."""

    kind: PendingKind
    text: str
    since_s: float = field(compare=False)  # by `time.monotonic`


@dataclass(frozen=True)
class TransmitterStatus:
    description: str
    on: bool
    users: tuple[Sender, ...]
    settings: RadioSettings  # as read back
    stop_unconfirmed: bool = False  # it was told to stop and did not answer, so it still counts as on
    underruns: int = 0  # how often it ran out of samples, and sent a hole
    playing: Path | None = None  # the recording that it sends in place of users


@dataclass(frozen=True)
class Health:
    state: State = "opening"  # "preparing" builds the receivers
    position: int = 0  # the index after the latest sample
    samples: int = 0
    level_db: float = _SILENCE_DB  # mean power relative to full scale, over the last quarter second or so
    antenna_levels_db: tuple[float, ...] = ()  # the same for each antenna
    peak_db: float = _SILENCE_DB  # of I or Q, in the latest block
    all_zero: bool = True  # every sample so far
    clipping: bool = False  # within the last second
    clipped_samples: int = 0
    gaps: int = 0  # not counting retunes
    lost_samples: int = 0  # in those gaps, as the radio counted them or else as the computer's clock did
    loss_estimated: bool = False  # the computer's clock had a part in that, so it is not exact
    recent_loss: float = 0.0  # the share that was lost of the last ten seconds
    outages: int = 0  # how often the receiver was gone altogether
    outage_s: float | None = None  # how long the receiver has been gone, while it is being waited for
    # These three count from the last change of search.
    analysed_samples: int = 0  # all of whose detections have been given
    waiting_samples: int = 0  # that have been read, and are still to be analysed or were abandoned
    skipped_samples: int = 0  # because the receivers had fallen too far behind a live source
    worker_lost: bool = False  # then that is why they fell behind, rather than their load
    speed: float | None = None  # the receivers' at most, in times real time; known only while behind
    compiling: bool = False  # which happens once on a machine, since the result is cached
    locks: dict[str, float] = field(default_factory=dict)  # each user's carrier offset in Hz
    recording: RecordingStatus | None = None  # the present or the latest one
    transmitters: tuple[TransmitterStatus, ...] = ()
    log: LogStatus | None = None  # the present or the latest one
    pending: tuple[Pending, ...] = ()

    @property
    def lost_share(self) -> float:
        """From 0 to 1, of the whole run."""
        return self.lost_samples / max(self.samples + self.lost_samples, 1)

    @property
    def analysed_share(self) -> float:
        """From 0 to 1, of the samples that are no longer waiting."""
        return 1 - self.skipped_samples / max(self.analysed_samples + self.skipped_samples, 1)


class Meter:
    """Level, clipping and loss of the blocks that it is shown."""

    def __init__(self, source: SourceInfo) -> None:
        self.health = Health(position=source.span[0])
        self._rate_hz = source.sample_rate_hz
        # A file of floats has whatever scale its maker chose, and a simulator gives floats if nothing clips.
        # A converter of a few bits saturates by design.
        format = (source.capture or source).sample_format
        is_radio = source.real_radio and not source.capture
        self._has_rails = is_radio or (format[1] != "f" and format[2:] in ("8", "12", "16", "24", "32"))
        self._is_foreign = source.capture is not None and "real_radio" not in source.capture.extras
        self._is_file = source.capture is not None
        self._powers = np.zeros(1)  # of each antenna
        self._last_clipped = -math.inf
        self._losses: deque[range] = deque()  # the recent ones

    def add(self, block: Block) -> None:
        before, count = self.health, block.length
        parts = np.ascontiguousarray(block.converted).view(np.float32)
        peak = max(float(parts.max()), -float(parts.min()))
        with np.errstate(over="ignore"):
            powers = np.array([min(2 * float(row @ row) / len(row), 1e38) for row in parts])
        weight = min(1.0, count / self._rate_hz / _SMOOTHING_S) if before.samples else 1.0
        self._powers = weight * powers + (1 - weight) * self._powers
        if clipped := self._clipped(block, peak):
            self._last_clipped = before.samples
        is_loss = block.gap and block.tuning is None
        lost = max(block.start - before.position, 0) if is_loss else 0
        if lost:
            self._losses.append(range(before.position, block.start))
        self.health = replace(
            before,
            position=block.stop,
            samples=before.samples + count,
            level_db=_decibels(float(self._powers.mean())),
            antenna_levels_db=tuple(map(_decibels, self._powers.tolist())),
            peak_db=_decibels(peak**2),
            all_zero=before.all_zero and not peak,
            clipping=before.samples - self._last_clipped < self._rate_hz,
            clipped_samples=before.clipped_samples + clipped,
            gaps=before.gaps + is_loss,
            lost_samples=before.lost_samples + lost,
            recent_loss=self._recent_loss(block.stop),
        )

    def _clipped(self, block: Block, peak: float) -> int:
        """On any antenna. A radio's filter clips its own output, and block kernels hide what clipped."""
        if block.sampler.is_blocks:
            return 0
        parts, at_full_scale = np.ascontiguousarray(block.measurements).view(np.float32), 0
        if self._has_rails and peak >= _CLIPPED:
            at_full_scale = int(np.count_nonzero((np.abs(parts) >= _CLIPPED).view(np.uint16).any(axis=0)))
        # Another program may have scaled a file to its peak, or left its rails far below full scale.
        if (self._is_foreign and at_full_scale < LEAST_PILE) or (self._is_file and not self._has_rails):
            return clipped_samples(block.measurements)
        return at_full_scale

    def _recent_loss(self, present: int) -> float:
        since = max(present - round(_LOSS_MEMORY_S * self._rate_hz), 0)
        while self._losses and self._losses[0].stop <= since:
            self._losses.popleft()
        return sum(map(len, spans_within(self._losses, since, present))) / (present - since)


class SpeedMeter:
    """How fast the receivers go while they have work waiting. Call `look` every so often."""

    def __init__(self) -> None:
        self.waits = 0  # count it up as a wait for the source begins and as it ends, so it is odd during one
        self._behind: deque[tuple[float, int]] = deque()  # times, and the samples analysed by then
        self._waits = self._analysed = 0
        self._now = self._moved_at = time.monotonic()

    def look(self, analysed_samples: int, at_work: bool, excused: bool) -> None:
        """Time that is `excused`, such as that spent on compiling, does not count."""
        waits, self._now = self.waits, time.monotonic()
        if excused or waits != self._waits or waits % 2:  # they have waited for the source
            self._behind.clear()
        if excused or analysed_samples != self._analysed or not at_work:
            self._moved_at = self._now
        self._waits, self._analysed = waits, analysed_samples
        self._behind.append((self._now, analysed_samples))
        while self._now - self._behind[0][0] > _SPEED_MEMORY_S:
            self._behind.popleft()

    def at_most_hz(self, least_s: float, unfinished_samples: float) -> float | None:
        """Samples a second, if the receivers have been behind, or at work on one frame, for `least_s`."""
        (since, analysed), bounds = self._behind[0], []
        if self._now - since >= least_s:
            bounds.append((self._analysed - analysed + unfinished_samples) / (self._now - since))
        if self._now - self._moved_at >= least_s:
            bounds.append(unfinished_samples / (self._now - self._moved_at))
        return min(bounds, default=None)


def _decibels(power: float) -> float:
    return max(10 * math.log10(power), _SILENCE_DB) if power > 0 else _SILENCE_DB
