"""A session's health in words: while it runs, and after it."""

from collections.abc import Iterator

from captures.store.parts import part_path, whole_path
from captures.support.units import format_bytes, format_duration, format_quantity
from testbed.cli.text import count
from testbed.runtime import Health, LogStatus, RecordingStatus, SourceInfo, TransmitterStatus
from testbed.search import Search

_FAINT_DB = -60.0
_LONG_RUN_S = 60.0


def receiving(source: SourceInfo) -> str:
    settings = source.settings
    where = f" at {format_quantity(settings.center_hz, 'Hz')}" if settings.center_hz else ""
    gain = "" if settings.gain_db is None else f", gain {settings.gain_db:g} dB"
    return f"Receiving{where}, {format_quantity(settings.sample_rate_hz, 'S/s')}{gain}: {source.description}."


def transmitting(status: TransmitterStatus) -> str:
    settings, names = status.settings, [sender.user for sender in status.users]
    where = f" at {format_quantity(settings.center_hz, 'Hz')}" if settings.center_hz else ""
    gain = "" if settings.gain_db is None else f", gain {settings.gain_db:g} dB"
    what = status.playing.name if status.playing else f"user{'s' * (len(names) > 1)} {', '.join(names)}"
    return f"Transmitting {what}{where}{gain}: {status.description}."


def progress_line(health: Health, source: SourceInfo | None, detections: int | None) -> str:
    if source is None:
        return "Opening the receiver..."
    if health.compiling:
        return "Compiling the receivers, which happens only the first time..."
    if health.state == "preparing":
        return "Preparing the receivers..."
    (start, stop), rate_hz = source.span, source.sample_rate_hz
    total = f" of {(stop - start) / rate_hz:.4g}" if stop else ""
    decimals = 3 if stop and stop - start < rate_hz else 1
    done = max(health.position - start - health.waiting_samples, 0)
    parts = [f"{done / rate_hz:.{decimals}f}{total} s"]
    if detections is not None:
        parts.append(count(detections, "detection"))
    if not source.capture:
        parts.append(f"level {health.level_db:.0f} dBFS{', CLIPPING' * health.clipping}")
    if health.gaps:
        lost = f", {health.lost_share:.1%} lost" if health.lost_samples and not source.capture else ""
        parts.append(count(health.gaps, "gap") + lost)
    if health.outage_s is not None:
        parts.append(f"RECEIVER GONE for {format_duration(round(health.outage_s))}")
    if health.speed and health.speed < 1 and source.paced:
        parts.append(f"at most {health.speed:.2g} times real time")
    if health.skipped_samples:
        parts.append(f"analysed {health.analysed_share:.0%}")
    if (recording := health.recording) and recording.size_bytes and recording.active:
        parts.append(
            f"{format_bytes(recording.size_bytes)}, room for {format_duration(recording.disk_left_s)}"
        )
    return " | ".join(parts)


def recorded(status: RecordingStatus) -> str:
    if not status.duration_s:
        return f"There was nothing to record, so {status.path} was not made."
    size = format_bytes(status.size_bytes)
    if status.compressed:
        only = "only " * (status.iq_bytes < status.size_bytes)
        size += (
            f" compressed; the IQ would take {only}{format_bytes(status.iq_bytes)}, and cannot be had back"
        )
    where = str(status.path)
    if status.parts > 1 and (whole := whole_path(status.path)):
        where = f"{status.parts:,} parts from {part_path(whole, 1)} on, which open together as {whole}"
    return f"Recorded {format_duration(status.duration_s)} to {where} ({size})."


def logged(status: LogStatus) -> str:
    failed = ", until it failed" if status.failure else ""
    return f"Logged {count(status.rows, 'detection')} to {status.path}{failed}."


def is_long(health: Health, source: SourceInfo) -> bool:
    """Whether a radio has been watched for long enough that its history is of interest."""
    return source.capture is None and health.position >= _LONG_RUN_S * source.sample_rate_hz


def nothing_found(
    health: Health, source: SourceInfo, search: Search, searched: str, advice: list[str]
) -> str:
    """`advice` is what the receivers have drawn from the samples, which comes first."""
    length = format_duration(health.analysed_samples / source.sample_rate_hz)
    lines = "\n".join(f"  - {line}" for line in (*advice, *_advice(health, source, search)))
    return f"Nothing was detected in {length} of signal. {searched} Things to try:\n{lines}"


def _advice(health: Health, source: SourceInfo, search: Search) -> Iterator[str]:
    shortest = min(
        search.profile.preamble(user, source.sample_rate_hz).duration for user in search.candidates
    )
    if health.analysed_samples < shortest * search.periods:
        needed = format_duration(shortest * search.periods / source.sample_rate_hz)
        yield f"The search needs at least {needed} of signal. Check --rate, --duration and --periods."
        return
    if health.all_zero:
        yield "Every sample is zero. Check that the radio or the recorder was running."
        return
    if source.capture is None:
        hint = "is very low: raise --gain, and " if health.level_db < _FAINT_DB else "was heard: "
        yield f"A level of {health.level_db:.0f} dBFS {hint}check that a transmitter is on this frequency."
    elif "profile" not in source.capture.extras:
        yield (
            f"The file was read as {source.capture.sample_format} at "
            f"{format_quantity(source.sample_rate_hz, 'S/s')}: check --format and --rate. "
            "A signal off centre needs --offset, and a mirrored one --invert."
        )
    yield "Check that --profile or --template describes what was sent."
    if not search.max_offset_hz:
        wide = format_quantity(min(125e3, source.sample_rate_hz / 5), "", 3).replace(" ", "")
        yield f"Two radios' carriers can differ by far more than the Doppler range: try --max-offset {wide}."
    yield "For a weak signal, sum repetitions with --periods 10, or raise --false-alarm-rate."
