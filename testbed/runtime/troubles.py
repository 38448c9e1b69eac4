"""What went wrong in a session, in the words that every front end uses."""

from collections.abc import Iterator, Sequence

from captures.support.units import format_duration
from testbed.runtime.health import Health, SourceInfo, TransmitterStatus

_LOWER_RATE = "A lower `sample_rate_hz` may help."


def troubles(health: Health, source: SourceInfo) -> Iterator[str]:
    """What kept the results from covering the whole signal."""
    if health.skipped_samples:
        share = f"Only {min(health.analysed_share, 0.999):.1%} of the signal was analysed"
        rest = (
            "`testbed acquire` analyses all of the recording"
            if health.recording
            else "Use `record` to keep it all"
        )
        if health.worker_lost:
            yield f"{share}. {rest}."
        else:
            yield (
                f"{share}: the search is too heavy to run live here. {rest}; fewer `users` or methods "
                "lighten it."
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
        amount = f"{format_duration(lost_s)} in all, or {health.lost_share:.1%}"
        known = (
            f": about {amount}, by this computer's clock" if health.loss_estimated else f", at least {amount}"
        )
        cure = _LOWER_RATE if health.gaps > health.outages else "It was gone for that time."
        yield f"The radio lost samples in {_count(health.gaps, 'gap')}{known * bool(lost_s)}. {cure}"
    if health.outage_s is not None:
        yield f"The receiver had been gone for {format_duration(health.outage_s)} when the run ended."
    if health.recording and health.recording.dropped_samples:
        lost_s = health.recording.dropped_samples / source.sample_rate_hz
        yield f"The disk was too slow, so the recording lacks {format_duration(lost_s)}. Use a faster one."
    yield from underruns(health.transmitters)
    yield from clipping(health, source)


def clipping(health: Health, source: SourceInfo) -> Iterator[str]:
    if health.clipped_samples:
        again = "That can bring false users. Record again with less gain."
        cure = again if source.capture else "Lower `gain_db` or `tx_gain_db`."
        yield f"{_count(health.clipped_samples, 'sample')} clipped. {cure}"


def underruns(transmitters: Sequence[TransmitterStatus]) -> Iterator[str]:
    if total := sum(transmitter.underruns for transmitter in transmitters):
        yield f"The transmitter ran out of samples {_count(total, 'time')}. {_LOWER_RATE}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
