"""The sidebar's sections for the receiver, the transmitter and the recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import pyqtSignal

from gui.panels.fields import Choice, Field, Section, users_of
from gui.panels.request_fields import RequestField, RequestSection
from gui.widgets import text_button
from testbed.runtime import RadioSettings, Record, Request, Sender, Transmit, schemes
from testbed.runtime.building import build_record
from testbed.signals import Profile

MAX_PRE_ROLL_S = 4.0
_DEFAULT_PRE_ROLL_S = 1.0
_COMPRESSIONS = {"compressed": None} | {f"compressed {n}:1": n for n in (2, 4, 8, 16, 32)}
_EXAMPLES = {"sim": "sim:", "pluto": "the one on USB", "soapy": "driver=rtlsdr"}


class RadioSection(RequestSection):
    def __init__(self) -> None:
        super().__init__("Radio", "Compression in the radio, antennas, and waiting for a lost radio.")
        self.address = Field(
            "Device",
            "Which radio receives: usb:1.4.5, serial=... or ip:192.168.2.1 for a Pluto, and arguments like "
            "driver=rtlsdr for SoapySDR. The simulator takes options such as faults=pluto.",
        )
        self.add_editor("Device", self.address, wide=True)
        self.frequency = self.add_setting("frequency_hz", step=1e5)
        self.rate = self.add_setting(
            "sample_rate_hz", tip="Samples a second. A change starts the radio anew."
        )
        self.gain = self.add_setting("gain_db", step=1, tip="The receiver's gain. Lower it if it clips.")
        self.add_setting("bandwidth_hz", "the rate", rare=True)
        self.compression = self.add_setting("radio_compression", "none", rare=True)
        self.add_setting("radio_filter", "kl", rare=True)
        self.add_setting("antennas", "1", rare=True)
        self.add_setting("calibration", "none", rare=True)
        self.add_switch("reconnect")
        self.add_switch("resume_tx")
        self.finder = text_button(
            "Find on USB", "Look for radios that are plugged in, and fill in the first."
        )
        self.header.insertWidget(1, self.finder)

    def show_kind(self, kind: str) -> None:
        self.address.setPlaceholderText(_EXAMPLES.get(kind, ""))
        self.finder.setVisible(kind != "sim")
        for field in (self.frequency, self.gain):
            field.setPlaceholderText("the radio's own")

    def device(self, kind: str) -> str:
        return _device(self.address, kind)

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
        self.users = Field("Users", "Whose preambles to send: 3, or several such as 3, 5:delay=2us,power=-6.")
        self.add_editor("Users", self.users)
        tip = "The transmitter's gain. On a cable, keep it low or fit an attenuator."
        self.gain = RequestField("tx_gain_db", "low", 1, tip)
        self.add_editor("Gain", self.gain)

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


class RecordingSection(RequestSection):
    log_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(
            "Recording", "Pre-roll, and for long runs: parts, only the detected bursts, and a log."
        )
        tip = f"A recording begins this long before Record is pressed; {MAX_PRE_ROLL_S:g} s at most."
        self.pre_roll = Field("Pre-roll", tip, unit="s", step=1)

        self.pre_roll.show_default(_DEFAULT_PRE_ROLL_S)
        self.store = Choice(
            "Store",
            "IQ keeps every sample. Compressed keeps only C-SA's measurements: one number for every N "
            "samples. With no N here, it is that of the C-SA in the list of receivers. The IQ cannot be had "
            "back.",
            ("IQ", *_COMPRESSIONS),
        )
        self.add_editor("Store", self.store)
        self.add_editor("Pre-roll", self.pre_roll, rare=True)
        self.add_setting("rotate", "one file", rare=True)
        self.add_setting("around_s", "keep all", rare=True)
        self.add_setting("max_bytes", "no limit", rare=True)
        tip = "Write every detection to this CSV file as it is made. A name that is taken gets a number."
        self.log = self.add_setting("log", "none", rare=True, tip=tip)
        self.log.committed.connect(self.log_changed)

    def show_request(self, request: Request) -> None:
        super().show_request(request)
        self.store.show_text("compressed" if request.store == "compressed" else "")

    def texts(self) -> dict[str, str]:
        """A log is not remembered, or every start of the simulator would write one."""
        return {name: text for name, text in super().texts().items() if name != self.log.name}

    def record(self, path: Path, notes: str, flags: Request) -> Record:
        store = self.store.text()
        request = replace(
            flags, record=path, notes=notes, store="compressed" if store else "iq", **self.values()
        )
        record = build_record(request, searching=True)
        assert record, "it has a path"
        return replace(record, pre_roll_s=self.pre_roll_s(), compression=_COMPRESSIONS.get(store))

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
