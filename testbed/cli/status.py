"""A session's health in words: while it runs, and after it."""

from collections.abc import Iterator, Sequence

from captures.units import format_bytes, format_duration, format_quantity
from testbed.cli.text import count
from testbed.pipeline import Health, RecordingStatus, SourceInfo, TransmitterStatus
from testbed.search import Search

_FAINT_DB = -60.0


def receiving(source: SourceInfo) -> str:
    settings = source.settings
    where = f" at {format_quantity(settings.center_hz, 'Hz')}" if settings.center_hz else ""
    gain = "" if settings.gain_db is None else f", gain {settings.gain_db:g} dB"
    return f"Receiving{where}, {format_quantity(settings.sample_rate_hz, 'S/s')}{gain}: {source.description}."


def transmitting(status: TransmitterStatus) -> str:
    settings, names = status.settings, [sender.user for sender in status.users]
    where = f" at {format_quantity(settings.center_hz, 'Hz')}" if settings.center_hz else ""
    gain = "" if settings.gain_db is None else f", gain {settings.gain_db:g} dB"
    return f"Transmitting user{'s' * (len(names) > 1)} {', '.join(names)}{where}{gain}: {status.description}."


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
        parts.append(count(health.gaps, "gap"))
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
    return (
        f"Recorded {format_duration(status.duration_s)} to {status.path} ({format_bytes(status.size_bytes)})."
    )


def troubles(health: Health, source: SourceInfo) -> Iterator[str]:
    """What kept the results from covering the whole signal."""
    if health.skipped_samples:
        rest = (
            "`testbed acquire` analyses all of the recording"
            if health.recording
            else "Use --record to keep it all"
        )
        yield (
            f"Only {min(health.analysed_share, 0.999):.1%} of the signal was analysed: the search is too "
            f"heavy to run live here. {rest}; fewer --users or methods lighten it."
        )
    if health.waiting_samples and not (source.capture and source.span[1]):
        left_s = health.waiting_samples / source.sample_rate_hz
        yield f"The last {format_duration(left_s)} of the signal was not analysed."
    if health.recording and health.recording.unanalysed_s:
        yield (
            f"The recording lacks the detections in {format_duration(health.recording.unanalysed_s)} of its "
            "signal. `testbed acquire` finds them all."
        )
    if health.gaps and not source.capture:
        lost_s = health.lost_samples / source.sample_rate_hz
        known = f", at least {format_duration(lost_s)} in all" if lost_s else ""
        yield f"The radio lost samples in {count(health.gaps, 'gap')}{known}. A lower --rate may help."
    if health.recording and health.recording.dropped_samples:
        lost_s = health.recording.dropped_samples / source.sample_rate_hz
        yield f"The disk was too slow, so the recording lacks {format_duration(lost_s)}. Use a faster one."
    yield from underruns(health.transmitters)
    if health.clipped_samples and not source.capture:
        yield f"{count(health.clipped_samples, 'sample')} clipped. Lower --gain or --tx-gain."


def underruns(transmitters: Sequence[TransmitterStatus]) -> Iterator[str]:
    if total := sum(transmitter.underruns for transmitter in transmitters):
        yield f"The transmitter ran out of samples {count(total, 'time')}. A lower --rate may help."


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
        yield "Two radios' carriers can differ by far more than the Doppler range: try --max-offset 125k."
    yield "For a weak signal, sum repetitions with --periods 10, or raise --false-alarm-rate."
