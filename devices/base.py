"""The receive and the transmit interface that every radio, simulated or real, stands behind."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, Self

from captures.block import Block, Samples
from captures.sampler import IDENTITY, Sampler
from captures.support.errors import InputError


class DeviceError(RuntimeError):
    """A radio or its library failed. The message names the cause and the cure; commands exit with 1."""


class SilencedError(DeviceError):
    """Another program has switched a transmitter off. That is no failure to recover from."""


@dataclass(frozen=True)
class RadioFilter:
    """The real taps through which a receiver passes the signal, before it keeps every Nth sample."""

    name: str  # for people: kl, lowpass, none, or a file's name
    taps: tuple[float, ...]
    # The whole chain's impulse response, if the self-test has measured it with these taps in the radio.
    measured: tuple[complex, ...] = ()

    def sampler(self, compression: int) -> Sampler:
        """Of an undersampler that has no other filter: lfilter(taps, 1, x)[::compression]."""
        return Sampler.of_filter(self.measured or self.taps, compression) if compression > 1 else IDENTITY


NO_FILTER = RadioFilter("none", (1.0,))


@dataclass(frozen=True)
class RadioSettings:
    """None asks for the device's own default, and is read back only where the device cannot tell.

    A transmitter ignores the last three, so that both ends of a link can be given the same settings.
    """

    sample_rate_hz: float = 2e6  # the signal's own, by which all indices count
    center_hz: float | None = None
    bandwidth_hz: float | None = None
    gain_db: float | None = None
    compression: int = 1  # N: the receiver gives one number for every N samples
    filter: RadioFilter = NO_FILTER  # in use only where N is above 1
    antennas: tuple[int, ...] | Literal["all"] | None = None  # the channels to take; None is the usual one

    @property
    def output_rate_hz(self) -> float:
        """How many numbers a second come from each antenna."""
        return self.sample_rate_hz / self.compression

    def read_back(self, tuning: "RadioSettings") -> "RadioSettings":
        """With the rate, the frequency, the bandwidth and the gain that the radio reports."""
        return replace(tuning, compression=self.compression, filter=self.filter, antennas=self.antennas)


class Device(ABC):
    """What both directions share. A value out of range raises InputError, and nothing changes."""

    description: str  # for people and for the capture: model, serial number, address
    settings: RadioSettings  # as read back from the device
    serial: str = ""  # tells it from any other radio that may take its address; empty if it has none
    spec_after_replug: str = ""  # the DEVICE string that finds it then, if the one that opened it might not
    simulated: bool = False
    _closed: bool = False

    @abstractmethod
    def configure(self, settings: RadioSettings) -> None:
        """Apply all of `settings`, also while streaming, and read them back into `self.settings`."""

    @abstractmethod
    def close(self) -> None:
        """Release the device; a transmitter falls silent first. Closing twice is harmless."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _require_open(self) -> None:
        if self._closed:
            raise DeviceError(f"{self.description} is closed. Open it again.")

    @contextmanager
    def _closed_on_failure(self) -> Iterator[None]:
        """For the rest of a constructor that already holds the radio."""
        try:
            yield
        except BaseException:
            self.close()
            raise


class RxDevice(Device):
    """A source of blocks. One thread calls `read` and `configure`; any thread may call `cancel`."""

    live: bool = True  # samples keep coming whether or not they are read
    sample_format: str = "cs16"  # the narrowest stored format that holds its samples without loss
    # Those of its blocks, which are fixed once it is open.
    sampler: Sampler = IDENTITY  # with compression, its whole chain of filters, at the signal's rate
    antennas: int = 1  # how many

    @abstractmethod
    def read(self) -> Block | None:
        """Wait for the next block, about 20 ms of signal. None at the end, or after `cancel`."""

    @abstractmethod
    def cancel(self) -> None:
        """End the stream: a `read` under way returns promptly."""


class TxDevice(Device):
    """A transmitter, silent until `transmit` is called."""

    least_gain_db: float  # the quietest that `configure` takes
    underruns: int = 0  # how often since opening the radio has run out of samples, and sent a hole instead
    stop_unconfirmed: bool = False  # the radio did not answer the last `stop`, and may still be sending

    @abstractmethod
    def transmit(self, waveform: Samples) -> None:
        """Send `waveform` (full scale 1.0) over and over, in place of any earlier one. Returns at once."""

    def play(self, pieces: Iterator[Samples]) -> None:
        """Send `pieces` end to end, taking each shortly before it is due. Returns at once.

        Another thread may take them. An empty piece means that the first real one is not to go out yet.
        """
        raise InputError(f"{self.description} can only repeat a short waveform, and cannot `play` this.")

    @property
    def played_out(self) -> bool:
        """Whether the last of the pieces has left the antenna. The radio stays on until `stop`."""
        return False

    @abstractmethod
    def stop(self) -> None:
        """Fall silent. Harmless when already silent."""

    @abstractmethod
    def check(self) -> None:
        """Raise DeviceError if the radio has failed or gone since `transmit`."""
