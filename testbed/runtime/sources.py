"""Where blocks come from: a radio, real or simulated, or a capture."""

from pathlib import Path

from captures import Block, CaptureReader, open_capture
from captures.support.errors import InputError
from captures.support.units import format_duration
from devices import ReplayDevice, split_spec
from testbed.results.detections import Detection
from testbed.runtime.clock import StreamClock
from testbed.runtime.health import SourceInfo
from testbed.runtime.radio_source import RadioSource
from testbed.runtime.setup import Setup


class Replay:
    """A capture, read as fast as it is taken."""

    outage_s, outages, loss_estimated = None, 0, False

    def __init__(self, setup: Setup, capture: CaptureReader, owned: bool) -> None:
        self.capture, self._owned = capture, owned
        span = (_stream_span if capture.is_stream else span_of)(capture, setup.start_s, setup.duration_s)
        self._device = rx = ReplayDevice(capture, *span)
        real_radio = capture.info.extras.get("real_radio") is True
        self.info = SourceInfo(
            rx.description,
            rx.settings,
            rx.sample_format,
            real_radio,
            False,
            capture.info,
            span,
            sampler=rx.sampler,
            antennas=rx.antennas,
        )
        self.clock = StreamClock(rx.settings.sample_rate_hz, capture.info.start_utc)

    def read(self) -> Block | None:
        return self._device.read()

    def sent(self, stop: int) -> list[Detection]:
        """None: a capture's truth is read from its table."""
        return []

    def cancel(self) -> None:
        self._device.cancel()

    def close(self) -> None:
        if self._owned:
            self.capture.close()


Source = RadioSource | Replay


def open_source(setup: Setup) -> Source:
    if isinstance(setup.rx, CaptureReader):
        return Replay(setup, setup.rx, owned=False)
    scheme, address = split_spec(setup.rx)
    if scheme is not None:
        return RadioSource(setup, str(setup.rx))
    capture = open_capture(Path(address), setup.reading)
    try:
        return Replay(setup, capture, owned=True)
    except BaseException:
        capture.close()
        raise


def _stream_span(capture: CaptureReader, start_s: float, duration_s: float | None) -> tuple[int, int | None]:
    """Like `span_of` for standard input, whose end is not known."""
    rate_hz = capture.require_rate()
    start = round(start_s * rate_hz)
    return start, start + max(round(duration_s * rate_hz), 1) if duration_s else None


def span_of(capture: CaptureReader, start_s: float, duration_s: float | None) -> tuple[int, int]:
    """The indices that `start_s` and `duration_s` choose."""
    rate_hz, end = capture.require_rate(), capture.info.stop
    start = round(start_s * rate_hz)
    if not end:
        raise InputError(f"{capture.path} holds no samples. Check that the recording began.")
    if start >= end:
        raise InputError(
            f"`start_s={start_s:g}` is past the end of {capture.path}, which lasts "
            f"{format_duration(end / rate_hz)}. It counts seconds."
        )
    return start, min(start + max(round(duration_s * rate_hz), 1), end) if duration_s else end
