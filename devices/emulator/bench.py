"""Several emulated Plutos on one air."""

import importlib
from collections.abc import Sequence
from typing import Self

from captures.support.errors import InputError
from devices.emulator.injection import Injection
from devices.emulator.radio import EmulatedPluto
from devices.emulator.server import HOST, Server
from devices.sim.air import Air

_MOST_PPM = 1000.0
_MEMORY_S = 1.0


class Emulator:
    """One radio for each of `ports`, where 0 picks a free one. All but the first run fast by `ppm`.

    They listen inside a `with` block. Every receiver hears every transmitter, its own included.
    """

    def __init__(
        self,
        ports: Sequence[int] = (0, 0),
        *,
        ppm: float = 0.0,
        seed: int = 0,
        injections: Sequence[Injection] = (),
    ) -> None:
        fixed = [port for port in ports if port]
        if not ports or len(set(fixed)) < len(fixed):
            raise InputError("Each emulated radio needs a port of its own. Give one or more different ports.")
        if not abs(ppm) <= _MOST_PPM:
            raise InputError(f"A clock error must lie within +-{_MOST_PPM:g} ppm, not at {ppm:g}.")
        self.air = Air(seed=seed)
        self.air.memory_s = _MEMORY_S
        self.radios = [
            EmulatedPluto(self.air, k + 1, ppm if k else 0.0, self._catch_up) for k in range(len(ports))
        ]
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

    def _catch_up(self) -> None:
        now_s = self.air.now_s()
        for radio in self.radios:
            if radio.queue:
                radio.queue.catch_up(now_s)
        self.air.advance(now_s)
