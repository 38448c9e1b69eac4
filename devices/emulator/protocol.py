"""One client's conversation in the text protocol of libiio 0.x."""

from collections.abc import Callable
from io import BufferedIOBase

import numpy as np

from captures.support.system import LinuxErrno
from devices.emulator.attributes import ADC, DAC, Place, refusal
from devices.emulator.radio import EmulatedPluto

_LONGEST_LINE = 1024
_LONGEST_VALUE = 1 << 16
# By their mask, which of these a buffer holds: the first channel's I and Q, and the second's.
_CHANNELS = {f"{mask:08x}": [bit for bit in range(4) if mask >> bit & 1] for mask in range(1, 16)}
_VALUE_BYTES = 2


class Hangup(Exception):
    """The conversation is over."""


class Conversation:
    """`pause(seconds)` waits that long, and then for any stall to pass; it raises Hangup if cut off."""

    def __init__(
        self,
        radio: EmulatedPluto,
        reader: BufferedIOBase,
        send: Callable[[bytes], None],
        pause: Callable[[float], None],
        on_open: Callable[[str], None],
    ) -> None:
        self._radio, self._reader, self._send = radio, reader, send
        self._pause, self._on_open = pause, on_open
        self._lock = radio.air.lock
        self._buffers: dict[str, int] = {}  # the size in bytes of each that this client has open
        self._masks: dict[str, str] = {}

    def run(self) -> None:
        try:
            while line := self._reader.readline(_LONGEST_LINE):
                words = line.decode("ascii", "replace").split()
                if words == ["EXIT"]:
                    return
                if words:
                    self._pause(0.0)
                    self._send(self._answer(words))
        except (Hangup, ConnectionError):
            return
        finally:
            with self._lock:
                for device in self._buffers:
                    self._radio.close(device)

    def _answer(self, words: list[str]) -> bytes:
        try:
            return self._obey(words)
        except ConnectionError:
            raise
        except OSError as error:
            return _line(-(error.errno or LinuxErrno.EIO))

    def _obey(self, words: list[str]) -> bytes:
        match words:
            case ["VERSION"]:
                return b"0.25.emulate\n"
            case ["PRINT"]:
                return _value(self._radio.xml().encode())
            case ["TIMEOUT", _]:
                return _line(0)
            case ["GETTRIG", _]:
                raise refusal(LinuxErrno.ENOENT)
            case ["READ", *place, name]:
                with self._lock:
                    return _value(self._radio.read(_place(place), name).encode() + b"\0")
            case ["WRITE", *place, name, length]:
                return self._write(place, name, _count(length))
            case ["SET", device, "BUFFERS_COUNT", count] if device in (ADC, DAC) and _count(count):
                self._radio.kernel_buffers[device] = _count(count)
                return _line(0)
            case ["OPEN", device, samples, mask, *flags] if mask in _CHANNELS:
                return self._open(device, _count(samples), mask, flags == ["CYCLIC"])
            case ["CLOSE", device] if device in self._buffers:
                with self._lock:
                    del self._buffers[device]
                    self._radio.close(device)
                return _line(0)
            case ["READBUF", device, length] if device == ADC and self._buffers.get(ADC) == _count(length):
                return self._fetch()
            case ["WRITEBUF", device, length] if device == DAC and _count(length) <= self._buffers.get(
                DAC, -1
            ):
                return self._push(_count(length))
        raise refusal()

    def _write(self, place: list[str], name: str, length: int) -> bytes:
        if length > _LONGEST_VALUE:
            raise Hangup
        text = self._payload(length).decode("ascii", "replace").strip("\0 \r\n")
        with self._lock:
            self._radio.write(_place(place), name, text)
        return _line(length)

    def _open(self, device: str, samples: int, mask: str, cyclic: bool) -> bytes:
        with self._lock:
            self._radio.open(device, samples, cyclic, channels=_CHANNELS[mask][-1] // 2 + 1)
            self._buffers[device] = samples * len(_CHANNELS[mask]) * _VALUE_BYTES
            self._masks[device] = mask
        self._on_open(device)
        return _line(0)

    def _fetch(self) -> bytes:
        while True:
            with self._lock:
                assert self._radio.queue
                if data := self._radio.fetch():
                    mask, rows = (
                        self._masks[ADC],
                        np.frombuffer(data, "<i2").reshape(self._radio.queue.length, -1),
                    )
                    if len(_CHANNELS[mask]) < rows.shape[1]:
                        data = rows.take(_CHANNELS[mask], axis=1).tobytes()
                    return _line(len(data)) + _line(mask) + data
                due_s = self._radio.queue.due_s
            self._pause(min(self._radio.air.wait_s(due_s), 0.1))

    def _push(self, length: int) -> bytes:
        self._send(_line(0))
        data = self._payload(length)
        channels = _CHANNELS[self._masks[DAC]]
        values = np.frombuffer(data, "<i2", length // 8 * 4)  # transfers are cut to 8 bytes
        rows = np.zeros((len(values) // len(channels), max(channels[-1] + 1, 2)), "<i2")
        rows[:, channels] = values[: len(rows) * len(channels)].reshape(-1, len(channels))
        with self._lock:
            room_s = self._radio.push(rows[:, :2].tobytes())  # a second transmitter has no antenna
        self._pause(self._radio.air.wait_s(room_s))
        return _line(length)

    def _payload(self, length: int) -> bytes:
        data = self._reader.read(length)
        if len(data) < length:
            raise Hangup
        return data


def _line(value: int | str) -> bytes:
    return f"{value}\n".encode()


def _value(data: bytes) -> bytes:
    return _line(len(data)) + data + b"\n"


def _count(word: str) -> int:
    if not word.isdecimal():
        raise refusal()
    return int(word)


def _place(words: list[str]) -> Place:
    if not 1 <= len(words) <= 3:
        raise refusal()
    return Place(*words)
