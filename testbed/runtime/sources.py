"""Where blocks come from: a radio, real or simulated, or a capture."""

import logging
from dataclasses import replace
from pathlib import Path

from captures import Block, CaptureReader, open_capture
from captures.support.errors import InputError
from captures.support.units import format_duration
from devices import Air, RadioSettings, ReplayDevice, RxDevice, SimulatedRx, open_rx, split_spec
from devices.options import parse_options, whole_number
from testbed.results.detections import Detection
from testbed.runtime.health import SourceInfo
from testbed.runtime.setup import Setup
from testbed.simulation import Scene
from testbed.simulation.player import ScenePlayer
from testbed.simulation.scene import PLAIN_RECEIVER
from testbed.simulation.truth import Truth


class RadioSource:
    """A receiver. A simulated one brings its air, its scene and their truth."""

    def __init__(self, setup: Setup, spec: str) -> None:
        scheme, address = split_spec(spec)
        self.air: Air | None = None
        self.truth: Truth | None = None
        self._player: ScenePlayer | None = None
        self._seed = 0
        if scheme == "sim":
            self._rx = self._simulate(setup, spec, address)
        else:
            self._rx = open_rx(spec, setup.radio)
        rx = self._rx
        stop = max(round(setup.duration_s * rx.settings.sample_rate_hz), 1) if setup.duration_s else None
        live = rx.live and (setup.live or not rx.simulated)
        self.info = SourceInfo(
            rx.description,
            rx.settings,
            rx.sample_format,
            not rx.simulated,
            live,
            span=(0, stop),
            paced=rx.live,
            sampler=rx.sampler,
            antennas=rx.antennas,
        )
        self._position = 0

    def _simulate(self, setup: Setup, spec: str, address: str) -> RxDevice:
        scene, options = setup.scene, parse_options(address, "sim")
        if setup.seed is not None:
            self._seed = setup.seed
            if "seed" in options:
                logging.getLogger("testbed").warning(f"The seed in {spec} is ignored, since `seed` is given.")
        elif "seed" in options:
            self._seed = whole_number("seed", options["seed"])
        elif scene:
            self._seed = scene.seed
        self.air = Air(setup.radio.sample_rate_hz, seed=self._seed, paced=setup.paced)
        if scene is None or scene.receiver_faults == PLAIN_RECEIVER:
            rx = open_rx(spec, setup.radio, air=self.air)
        elif scene.background and options.keys() - {"seed"}:
            raise InputError(f"A `background` has its own radio's noise and faults. Use sim: for {spec}.")
        elif options and not scene.background:
            raise InputError(f"Both the scene and {spec} describe the receiver. Use sim:faults=pluto alone.")
        else:
            rx = SimulatedRx(self.air, setup.radio, faults=scene.receiver_faults)
        assert isinstance(rx, SimulatedRx)
        rx.antenna_spacing = setup.antenna_spacing or (setup.search.antenna_spacing if setup.search else None)
        self.truth = Truth(rx)
        self._player = ScenePlayer(rx, self.truth)
        if scene:
            self.play(scene)
        return rx

    def read(self) -> Block | None:
        stop = self.info.span[1]
        block = None if stop and self._position >= stop else self._rx.read()
        if block is None or (stop and block.start >= stop):
            return None
        self._position = block.stop
        return block.between(0, stop) if stop else block

    def sent(self, stop: int) -> list[Detection]:
        """The true bursts that have ended by this sample, where they are known."""
        return self.truth.until(stop) if self.truth else []

    def configure(self, settings: RadioSettings) -> None:
        if abs(settings.sample_rate_hz / self.info.sample_rate_hz - 1) > 1e-5:
            raise InputError("The sample rate cannot change within a session. Stop, and start again.")
        held = self._rx.settings  # the stream's format is fixed too
        settings = replace(settings, compression=held.compression, filter=held.filter, antennas=held.antennas)
        self._rx.configure(settings)
        self.info = replace(self.info, settings=self._rx.settings)
        if self._player:
            self._player.follow_tuning()

    def play(self, scene: Scene) -> None:
        if self._player is None:
            raise InputError("Only the simulated receiver, sim:, can play a scene.")
        self._player.play(replace(scene, seed=self._seed))

    def cancel(self) -> None:
        self._rx.cancel()

    def close(self) -> None:
        self._rx.close()
        if self._player:
            self._player.close()


class Replay:
    """A capture, read as fast as it is taken."""

    def __init__(self, setup: Setup, capture: CaptureReader, owned: bool) -> None:
        self._capture, self._owned = capture, owned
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

    def read(self) -> Block | None:
        return self._device.read()

    def sent(self, stop: int) -> list[Detection]:
        """None: a capture's truth is read from its table."""
        return []

    def cancel(self) -> None:
        self._device.cancel()

    def close(self) -> None:
        if self._owned:
            self._capture.close()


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
