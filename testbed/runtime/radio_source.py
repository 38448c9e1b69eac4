"""A radio as a source of blocks: real or simulated, with its losses and its outages."""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from captures import Block
from captures.support.errors import InputError
from captures.support.units import format_duration
from devices import Air, DeviceError, RadioSettings, RxDevice, SimulatedRx, open_rx, split_spec
from devices.options import parse_options, whole_number
from testbed.results.detections import Detection
from testbed.results.events import EventKind
from testbed.runtime.clock import StreamClock, steady_s
from testbed.runtime.health import SourceInfo
from testbed.runtime.reconnecting import Vigil
from testbed.runtime.setup import Setup
from testbed.simulation import Scene
from testbed.simulation.player import ScenePlayer
from testbed.simulation.scene import PLAIN_RECEIVER
from testbed.simulation.truth import Truth

log = logging.getLogger("testbed")

_SETTLE_S = 0.1  # a gap is timed by the promptest block of this long after it, since any one may be late
_MOST_AHEAD = 200  # blocks, for a radio that has a backlog
_GLANCE_S = 0.05


class RadioSource:
    """A receiver. A simulated one brings its air, its scene and their truth.

    A real one's indices keep to the computer's clock: where it does not count what it lost, they jump by
    the time that has passed. So a sample's index gives its time of day, whatever gaps came before.
    """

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
        self.clock = StreamClock(rx.settings.sample_rate_hz)
        self.loss_estimated, self.outages = False, 0
        self.note: Callable[[EventKind, str, float], object] = lambda *_: None  # tells of an outage
        self._spec, self._asked, self._reconnect = spec, setup.radio, setup.reconnect
        self._position = 0  # the index after the last sample given out
        self._shift = 0  # what is added to the radio's own indices
        self._ahead: deque[tuple[Block, float]] = deque()  # read, with when they came, and not yet given out
        self._heard_s, self._away, self._returned = steady_s(), False, False
        self._ended_s: float | None = None

    @property
    def outage_s(self) -> float | None:
        """How long the radio has been gone, while it is being waited for."""
        return (self._ended_s or steady_s()) - self._heard_s if self._away else None

    def _simulate(self, setup: Setup, spec: str, address: str) -> RxDevice:
        scene, options = setup.scene, parse_options(address, "sim")
        if setup.seed is not None:
            self._seed = setup.seed
            if "seed" in options:
                log.warning(f"The seed in {spec} is ignored, since `seed` is given.")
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
        if (stop and self._position >= stop) or (block := self._next_block()) is None:
            return None
        if (stop := self.info.span[1]) and block.start >= stop:
            return None
        self._position = block.stop
        return block.between(0, stop) if stop else block

    def _next_block(self) -> Block | None:
        if self.info.real_radio:
            return self._timed_block()
        if (block := self._rx.read()) and not self._position:  # simulated time runs at its nominal rate
            self.clock.add(block.stop, steady_s())
        return block

    def _timed_block(self) -> Block | None:
        if not (self._ahead or self._receive()):
            return None
        first, missing = self._ahead[0][0], self.clock.unreported()
        if returned := self._returned:
            self._shift, self._returned = self._position - first.start, False
        uncounted = returned or (first.gap and first.start + self._shift == self._position)
        if not self._position:
            self.clock.begin(self._arrivals())
        elif uncounted:
            missing = self.clock.missing(self._arrivals())
        if missing := missing - missing % first.sampler.hop:
            self._skip(missing)
            self.loss_estimated |= first.tuning is None
        arrived_s = self._ahead.popleft()[1]
        gap = first.gap or missing > 0 or (returned and self._position > 0)
        block = replace(first, start=first.start + self._shift, gap=gap)
        self.clock.add(block.stop, arrived_s)
        return block

    def _arrivals(self) -> list[tuple[int, float]]:
        """Read ahead for a moment, but not past another gap. Each block's stop, and when it came."""
        began_s, blocks = steady_s(), self._ahead
        with suppress(DeviceError):  # the next read raises it again
            while steady_s() - began_s < _SETTLE_S and len(blocks) < _MOST_AHEAD:
                if (len(blocks) > 1 and blocks[-1][0].gap) or not self._read_ahead():
                    break
        return [(block.stop + self._shift, arrived_s) for block, arrived_s in blocks]

    def _skip(self, samples: int) -> None:
        """`duration_s` counts the signal that the radio accounts for, so the end moves too."""
        self._shift += samples
        self.clock.skip()
        if stop := self.info.span[1]:
            self.info = replace(self.info, span=(0, stop + samples))

    def _read_ahead(self) -> bool:
        if block := self._rx.read():
            self._heard_s, self._away = steady_s(), False
            self._ahead.append((block, self._heard_s))
        return block is not None

    def _receive(self) -> bool:
        """False at the end."""
        while True:
            try:
                return self._read_ahead()
            except DeviceError as error:
                if not self._reconnect:
                    raise
                if not self._wait_for_radio(error):
                    return False

    def _wait_for_radio(self, error: DeviceError) -> bool:
        """False if the stream was cancelled first. The radio comes back with the settings that it had."""
        self.note("radio lost", f"The receiver was lost: {self.info.description}.", 0.0)
        self.outages += not self._away
        self._away = self.loss_estimated = True
        log.warning(f"{error} Waiting for the receiver to come back.")
        self._rx.close()
        vigil = Vigil(self._rx, self._spec, partial(open_rx, settings=self._asked))
        while not (self._ended_s or vigil.returned.wait(_GLANCE_S)):
            pass
        self._rx = vigil.end() or self._rx
        if self._ended_s:
            return False
        self._returned, away_s = True, steady_s() - self._heard_s
        log.warning(text := f"The receiver is back after {format_duration(away_s)}. The signal has a gap.")
        self.note("radio back", text, away_s)
        return True

    def sent(self, stop: int) -> list[Detection]:
        """The true bursts that have ended by this sample, where they are known."""
        return self.truth.until(stop) if self.truth else []

    def configure(self, settings: RadioSettings) -> None:
        if abs(settings.sample_rate_hz / self.info.sample_rate_hz - 1) > 1e-5:
            raise InputError("The sample rate cannot change within a session. Stop, and start again.")
        held = self._rx.settings  # the stream's format is fixed too
        settings = replace(settings, compression=held.compression, filter=held.filter, antennas=held.antennas)
        self._rx.configure(settings)
        self._asked = settings
        self.info = replace(self.info, settings=self._rx.settings)
        if self._player:
            self._player.follow_tuning()

    def play(self, scene: Scene) -> None:
        if self._player is None:
            raise InputError("Only the simulated receiver, sim:, can play a scene.")
        self._player.play(replace(scene, seed=self._seed))

    def cancel(self) -> None:
        self._ended_s = self._ended_s or steady_s()
        self._rx.cancel()

    def close(self) -> None:
        self._rx.close()
        if self._player:
            self._player.close()
