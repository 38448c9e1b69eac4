"""The sidebar's sections for the receiver, the transmitter and the recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gui.panels.fields import Choice, Field, Section, users_of
from gui.widgets import text_button
from testbed.runtime import RadioSettings, Record, Sender, Transmit, schemes
from testbed.signals import Profile

MAX_PRE_ROLL_S = 4.0
_DEFAULT_PRE_ROLL_S = 1.0
_COMPRESSIONS = {"compressed": None} | {f"1/{n} the size": n for n in (2, 4, 8, 16, 32)}
_EXAMPLES = {"sim": "sim:", "pluto": "the one on USB", "soapy": "driver=rtlsdr"}


class RadioSection(Section):
    def __init__(self) -> None:
        super().__init__("Radio")
        self.address = Field(
            "Device",
            "Which radio receives: usb:1.4.5, serial=... or ip:192.168.2.1 for a Pluto, and arguments like "
            "driver=rtlsdr for SoapySDR. The simulator takes options such as faults=pluto.",
        )
        self.add_editor("Device", self.address, wide=True)
        self.frequency = self.add_field("Frequency", "The carrier, such as 915 MHz.", unit="Hz", step=1e5)
        self.rate = self.add_field("Rate", "Samples a second. A change starts the radio anew.", unit="S/s")
        self.gain = self.add_field("Gain", "The receiver's gain. Lower it if it clips.", unit="dB", step=1)
        self.finder = text_button(
            "Find on USB", "Look for radios that are plugged in, and fill in the first."
        )
        self.grid.addWidget(self.finder, 0, 1)

    def show_kind(self, kind: str) -> None:
        self.address.setPlaceholderText(_EXAMPLES.get(kind, ""))
        self.finder.setVisible(kind != "sim")
        for field in (self.frequency, self.gain):
            field.setPlaceholderText("the radio's own")

    def device(self, kind: str) -> str:
        return _device(self.address, kind)

    def settings(self, before: RadioSettings, profile: Profile) -> RadioSettings:
        rate_hz = self.rate.number()
        if rate_hz is not None and rate_hz <= 0:
            raise self.rate.refusal("it must be above 0, such as 2M.")
        return replace(
            before,
            sample_rate_hz=rate_hz or profile.signal.sample_rate_hz,
            center_hz=self.frequency.number(),
            gain_db=self.gain.number(),
        )

    def show_settings(self, settings: RadioSettings, profile: Profile) -> None:
        self.frequency.show_number(settings.center_hz)
        self.gain.show_number(settings.gain_db)
        own = settings.sample_rate_hz == profile.signal.sample_rate_hz
        self.rate.show_number(None if own else settings.sample_rate_hz)

    def show_read_back(self, settings: RadioSettings) -> None:
        self.frequency.show_default(settings.center_hz)
        self.gain.show_default(settings.gain_db)


class TransmitSection(Section):
    def __init__(self) -> None:
        super().__init__("Transmit")
        self.address = Field(
            "Device", "Which radio transmits. It sends on the receiver's frequency.", "the receiver"
        )
        self.add_editor("Device", self.address, wide=True)
        self.users = self.add_field(
            "Users", "Whose preambles to send: 3, or several such as 3, 5:delay=2us,offset=1k,power=-6."
        )
        self.gain = self.add_field(
            "Gain", "The transmitter's gain. On a cable, keep it low or fit an attenuator.", "low", "dB", 1
        )

    def transmit(self, kind: str, receiver: str, profile: Profile) -> Transmit:
        own = "sim:" if kind == "sim" else receiver
        device = _device(self.address, kind) if self.address.text().strip() else own
        names = users_of(self.users, profile)
        senders = tuple(map(Sender.parse, names or [next(iter(profile.users))]))
        return Transmit(device, senders, self.gain.number())

    def show_transmit(self, transmit: Transmit, kind: str) -> None:
        self.address.show_text(transmit.device.removeprefix(f"{kind}:") or transmit.device)
        self.users.show_text(_written(transmit.users))
        self.gain.show_number(transmit.gain_db)


class RecordingSection(Section):
    def __init__(self) -> None:
        super().__init__("Recording")
        tip = f"A recording begins this long before Record is pressed; {MAX_PRE_ROLL_S:g} s at most."
        self.pre_roll = self.add_field("Pre-roll", tip, unit="s", step=1)
        self.pre_roll.show_default(_DEFAULT_PRE_ROLL_S)
        self.store = Choice(
            "Store",
            "IQ keeps every sample. Compressed keeps only C-SA's measurements: one number for every N "
            "samples. With no N here, it is that of the C-SA in the list of receivers. The IQ cannot be had "
            "back.",
            ("IQ", *_COMPRESSIONS),
        )
        self.add_editor("Store", self.store)

    def record(self, path: Path, notes: str) -> Record:
        store = self.store.text()
        return Record(
            path, notes, self.pre_roll_s(), compressed=bool(store), compression=_COMPRESSIONS.get(store)
        )

    def pre_roll_s(self) -> float:
        seconds = self.pre_roll.number()
        if seconds is not None and not 0 <= seconds <= MAX_PRE_ROLL_S:
            raise self.pre_roll.refusal(f"it must be from 0 to {MAX_PRE_ROLL_S:g} s.")
        return _DEFAULT_PRE_ROLL_S if seconds is None else seconds


def _device(field: Field, kind: str) -> str:
    """The DEVICE string, whether or not its kind was typed."""
    text = field.text().strip()
    return text if text.lower().startswith(tuple(f"{name}:" for name in schemes())) else f"{kind}:{text}"


def _written(senders: Sequence[Sender]) -> str:
    texts = []
    for sender in senders:
        values = {"delay": sender.delay_s, "offset": sender.offset_hz, "power": sender.power_db}
        options = ",".join(f"{key}={value:.12g}" for key, value in values.items() if value)
        texts.append(f"{sender.user}:{options}" if options else sender.user)
    return ", ".join(texts)
