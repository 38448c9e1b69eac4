"""Several emulated Plutos on one air."""

import importlib
from collections.abc import Sequence
from typing import Self

import numpy as np

from captures.support.errors import InputError
from devices.emulator.buffers import ReceiveQueue
from devices.emulator.front_end import SecondChannel
from devices.emulator.injection import Injection
from devices.emulator.radio import EmulatedPluto
from devices.emulator.server import HOST, Server
from devices.sim.air import Air

_MOST_PPM = 1000.0
_MEMORY_S = 1.0
_LONGEST_UNMADE_S = 3.0  # a buffer that nobody fetches is made after this long, so that the air can forget


class Emulator:
    """One radio for each of `ports`, where 0 picks a free one.

    They listen inside a `with` block. Every receiver hears every transmitter, its own included. The first
    one's crystal is true, the second's is fast by `ppm`, and each later one's is off by some amount within
    that. With two `antennas` each has a second receive channel, whose gain and phase follow from the `seed`.
    The transmitters are heard from `angles_deg`, one for each in turn, or one for all.
    """

    def __init__(
        self,
        ports: Sequence[int] = (0, 0),
        *,
        ppm: float = 0.0,
        seed: int = 0,
        injections: Sequence[Injection] = (),
        antennas: int = 1,
        antenna_spacing: float = 0.5,
        angles_deg: Sequence[float] = (0.0,),
    ) -> None:
        fixed = [port for port in ports if port]
        if not ports or len(set(fixed)) < len(fixed):
            raise InputError("Each emulated radio needs a port of its own. Give one or more different ports.")
        if not abs(ppm) <= _MOST_PPM:
            raise InputError(f"A clock error must lie within +-{_MOST_PPM:g} ppm, not at {ppm:g}.")
        if antennas not in (1, 2):
            raise InputError(f"An emulated Pluto has 1 or 2 `antennas`, not {antennas}.")
        if not 0 < antenna_spacing <= 100:
            raise InputError(f"`antenna_spacing` must be above 0 and at most 100, not {antenna_spacing:g}.")
        if len(angles_deg) not in (1, len(ports)):
            raise InputError(f"Give one angle for all the radios, or {len(ports)}: one for each.")
        self.air = Air(seed=seed)
        self.air.memory_s = _MEMORY_S
        self.radios: list[EmulatedPluto] = []
        for k in range(len(ports)):
            rng = np.random.default_rng([seed, k])
            own_ppm = ppm * (k if k < 2 else rng.uniform(-1, 1))
            second = SecondChannel.drawn(rng) if antennas == 2 else None
            self.radios.append(
                EmulatedPluto(self.air, k + 1, own_ppm, self._catch_up, second, antenna_spacing)
            )
            self.set_angle(angles_deg[k % len(angles_deg)], k)
        self.ports = list(ports)
        self._injections = injections
        self._servers: list[Server] = []

    @property
    def uris(self) -> list[str]:
        """What libiio calls each radio. Its DEVICE string is this after `pluto:`."""
        return [f"ip:{HOST}:{port}" for port in self.ports]

    def __enter__(self) -> Self:
        importlib.import_module("devices.sim.kernels")  # now, and not while a client waits for an answer
        self.air.start_clock()
        try:
            for radio, port in zip(self.radios, self.ports, strict=True):
                self._servers.append(Server(radio, port, self._injections))
        except BaseException:
            self.close()
            raise
        self.ports = [server.port for server in self._servers]
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def close(self) -> None:
        while self._servers:
            self._servers.pop().close()

    def inject(self, kind: str, radio: int | None = None, duration_s: float | None = None) -> None:
        """Strike one radio, counted from 0, or all of them, now. `Injection` describes the kinds."""
        injection = Injection(kind, 0.0, duration_s)
        for server in self._servers if radio is None else [self._servers[radio]]:
            server.inject(injection)

    def set_angle(self, angle_deg: float, radio: int | None = None) -> None:
        """Have one radio, counted from 0, or all of them, heard from that far off broadside from now on."""
        with self.air.lock:
            for each in self.radios if radio is None else [self.radios[radio]]:
                each.set_angle(angle_deg)

    def _catch_up(self) -> None:
        now_s = self.air.now_s()
        queues = [radio.queue for radio in self.radios if radio.queue]
        for queue in queues:
            queue.catch_up(now_s)
        self._remember(now_s, queues)
        for queue in queues:
            queue.make_before(now_s - _LONGEST_UNMADE_S)
        self._remember(now_s, queues)
        self.air.advance(now_s)

    def _remember(self, now_s: float, queues: list[ReceiveQueue]) -> None:
        """Have the air keep what these have yet to hear."""
        self.air.memory_s = _MEMORY_S + now_s - min([now_s, *(queue.unmade_from_s for queue in queues)])
