"""The status bar: rate, level, losses, share analysed, backlog, carrier lock and the recording."""

from PyQt5.QtWidgets import QStatusBar

from captures.support.units import format_bytes, format_duration
from gui import theme, wording
from gui.model.snapshot import Snapshot
from gui.widgets import Readout, plain_tip
from testbed.runtime import RecordingStatus
from testbed.runtime.health import LogStatus

_READOUTS = {
    "rate": (65, "The sample rate, as the source reports it."),
    "level": (175, "The mean and the peak, in dB below the converter's full scale. At 0 dBFS it clips."),
    "lost": (70, "The share of the run that is missing. 'About' is by the computer's clock."),
    "analysed": (
        115,
        "The share that the receivers have searched. Behind a radio they skip, but recording does not.",
    ),
    "backlog": (100, "How far the receivers are behind the radio. At 2 s they skip ahead."),
    "lock": (130, "The carrier lock follows each user's own frequency offset. Lock range sets its reach."),
    "recording": (0, "The recording's length and size, and how long the disk will last."),
}
_LOW_DISK_S = 300.0

ColouredText = tuple[str, str | None]


class HealthBar(QStatusBar):
    def __init__(self) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.setContentsMargins(8, 0, 8, 0)
        self.readouts = {
            name: Readout(width=width, right=not width) for name, (width, _) in _READOUTS.items()
        }
        self.readouts["analysed"].setMinimumWidth(100)
        for name, readout in self.readouts.items():
            readout.setToolTip(plain_tip(_READOUTS[name][1]))
            self.addPermanentWidget(readout, int(name == "recording"))

    def draw(self, snapshot: Snapshot) -> None:
        readings = _readings(snapshot) if snapshot.source and snapshot.health.samples else {}
        for name, readout in self.readouts.items():
            readout.show_text(
                *readings.get(name, (f"{name} {wording.NOTHING}" * (name != "recording"), theme.FAINT))
            )
            readout.fit_text()


def _readings(snapshot: Snapshot) -> dict[str, ColouredText]:
    assert snapshot.source
    health, backlog_s = snapshot.health, snapshot.backlog_s
    level = f"level {health.level_db:.0f} dBFS, " + (
        "CLIPPING" if health.clipping else f"peak {health.peak_db:.0f}"
    )
    if (source := snapshot.source).antennas > 1:
        levels = ", ".join(f"{level_db:.0f}" for level_db in health.antenna_levels_db)
        level = f"levels {levels} dBFS" + ", CLIPPING" * health.clipping
    lost = f"{wording.lost(health)} in {health.gaps:,} gap{'s' * (health.gaps > 1)}"
    rate = wording.prefixed(source.sample_rate_hz, "S/s")
    if snapshot.compressed:
        rate += f", compression {source.sampler.compression:g}:1"
    share = snapshot.analysed_share
    readings: dict[str, ColouredText] = {
        "rate": (rate, None),
        "level": (level, theme.DANGER if health.clipping else None),
        "lost": (lost, theme.WARNING if snapshot.path else theme.DANGER) if health.gaps else ("lost 0", None),
        "analysed": (f"analysed {wording.share(share)}", None if share == 1 else theme.WARNING),
        "lock": _lock(snapshot),
        "backlog": ("", None),
    }
    if snapshot.path is None and health.state == "running":
        colour = theme.GOOD if backlog_s < 0.3 else theme.WARNING if backlog_s < 1.2 else theme.DANGER
        readings["backlog"] = f"backlog {backlog_s:.1f} s", colour
    kept = [_recording(health.recording), _log(health.log)]
    if shown := [one for one in kept if one]:
        colour = theme.DANGER if any(one[1] == theme.DANGER for one in shown) else theme.TEXT
        readings["recording"] = "; ".join(text for text, _ in shown), colour
    return readings


def _lock(snapshot: Snapshot) -> ColouredText:
    locks = snapshot.health.locks
    if snapshot.user in locks:
        return f"locked on user {snapshot.user}", theme.GOOD
    if heard := [user for user in snapshot.tables.activity.users if user in locks]:
        return f"locked on user {heard[0]}" if len(
            heard
        ) == 1 else f"locked on {len(heard)} users", theme.GOOD
    if snapshot.plan and snapshot.plan.max_offset_hz:
        return f"no lock within ±{wording.prefixed(snapshot.plan.max_offset_hz, 'Hz', 3)}", theme.WARNING
    return "carrier lock off", theme.MUTED


def _log(status: LogStatus | None) -> ColouredText | None:
    if status and status.failure:
        return "the log has failed", theme.DANGER
    return (f"{status.rows:,} in {status.path.name}", theme.TEXT) if status and status.active else None


def _recording(status: RecordingStatus | None) -> ColouredText | None:
    if not (status and status.active):
        return ("the recording has failed", theme.DANGER) if status and status.failure else None
    text = f"recording {wording.stopwatch(status.duration_s)}, {format_bytes(status.size_bytes)}"
    if status.parts:
        text += f", part {status.parts}"
    if status.compressed:
        text += f" (as IQ: {format_bytes(status.iq_bytes)})"
    if status.dropped_samples:
        return f"{text}, disk too slow: {status.dropped_samples:,} dropped", theme.DANGER
    if status.size_bytes:
        text += f", {format_duration(status.disk_left_s)} left"
    return text, theme.DANGER if status.disk_left_s < _LOW_DISK_S else theme.TEXT
