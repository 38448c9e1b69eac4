"""One emulated radio's port on loopback, and the troubles that can strike it."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from captures.support.errors import InputError
from devices.base import DeviceError
from devices.emulator.attributes import ADC, DAC
from devices.emulator.injection import LASTING_TROUBLES, Injection
from devices.emulator.protocol import Conversation, Hangup
from devices.emulator.radio import EmulatedPluto

HOST = "127.0.0.1"
_POLL_S = 0.01


class Server:
    """Listens from the start, with a thread for each client."""

    def __init__(self, radio: EmulatedPluto, port: int, injections: Sequence[Injection]) -> None:
        if not 0 <= port < 65536:
            raise InputError(f"There is no port {port}. Choose one up to 65535, or 0 for any that is free.")
        self.port = port
        self._radio = radio
        self._waiting = list(injections)
        self._timers: list[threading.Timer] = []
        self._clients: dict[socket.socket, tuple[threading.Thread, threading.Event]] = {}
        self._stalled_until = 0.0
        self._plug = threading.RLock()
        self._listening = self._closed = False
        self._plug_in()

    def inject(self, injection: Injection) -> None:
        if injection.kind == "overflow":
            with self._radio.air.lock:
                if queue := self._radio.queue:
                    queue.catch_up(self._radio.air.now_s())
                    self._radio.deaf_until_s = self._radio.air.now_s() + injection.lasts_s
                    queue.lose_until(self._radio.deaf_until_s)
        elif injection.kind == "stall":
            self._stalled_until = time.monotonic() + injection.lasts_s
        elif injection.kind in LASTING_TROUBLES:
            self._set_trouble(injection.kind, True)
            self._after(injection.lasts_s, partial(self._set_trouble, injection.kind, False))
        else:
            self._unplug()
            if injection.kind == "unplug":
                with self._radio.air.lock:
                    self._radio.reboot()
            self._after(injection.lasts_s, self._plug_in)

    def close(self) -> None:
        self._closed = True
        self._unplug()
        for timer in self._timers:
            timer.cancel()

    def _plug_in(self) -> None:
        with self._plug:
            if self._listening or self._closed:
                return
            try:
                listener = socket.create_server((HOST, self.port))
            except OSError as error:
                cause = str(error.strerror).partition(" (while")[0]
                raise DeviceError(f"Cannot listen on port {self.port}: {cause}. Choose another.") from None
            listener.settimeout(_POLL_S)
            self.port, self._listening = listener.getsockname()[1], True
            self._acceptor = threading.Thread(target=self._accept, args=(listener,), daemon=True)
            self._acceptor.start()

    def _unplug(self) -> None:
        with self._plug:
            self._listening = False
            self._acceptor.join()
            self._hang_up()

    def _hang_up(self) -> None:
        clients = list(self._clients.items())
        for client, (_, cut_off) in clients:
            cut_off.set()
            with contextlib.suppress(OSError):  # it has just left
                client.shutdown(socket.SHUT_RDWR)
        for _, (thread, _) in clients:
            thread.join()

    def _accept(self, listener: socket.socket) -> None:
        with listener:
            while self._listening:
                try:
                    client, _ = listener.accept()
                except (TimeoutError, ConnectionError):
                    continue
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                cut_off = threading.Event()
                thread = threading.Thread(target=self._serve, args=(client, cut_off), daemon=True)
                self._clients[client] = thread, cut_off
                thread.start()

    def _serve(self, client: socket.socket, cut_off: threading.Event) -> None:
        def pause(seconds: float) -> None:
            cut_off.wait(seconds)
            while time.monotonic() < self._stalled_until and not cut_off.is_set():
                cut_off.wait(_POLL_S)
            if cut_off.is_set():
                raise Hangup

        try:
            with client, client.makefile("rb") as reader:
                Conversation(self._radio, reader, client.sendall, pause, self._arm).run()
        finally:
            del self._clients[client]

    def _set_trouble(self, kind: str, present: bool) -> None:
        with self._radio.air.lock:
            self._radio.set_trouble(kind, present)

    def _arm(self, device: str) -> None:
        """Start the clock of each injection that waits for a buffer on `device`."""
        with self._radio.air.lock:
            due = [i for i in self._waiting if device == (DAC if i.kind == "dead" else ADC)]
            self._waiting = [i for i in self._waiting if i not in due]
        for injection in due:
            self._after(injection.at_s, partial(self.inject, injection))

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        if seconds < threading.TIMEOUT_MAX:
            timer = threading.Timer(seconds, action)
            timer.daemon = True
            timer.start()
            self._timers.append(timer)
