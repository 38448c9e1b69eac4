"""What a person asks of a run: every setting but the search's own, which are in `testbed.settings`.

A field of `Request` is the one declaration of a setting. Its name is the keyword of `testbed.run`, its flag
follows from that name, and it says which commands offer it and when it has an effect. `building.py` turns a
request into a `Setup`.
"""

# ruff: noqa: RUF009  # `_setting` makes a `field`

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self

from captures import FORMATS, CaptureInfo, CaptureReader, InputError, Reading, Sampler, open_capture
from captures.capture import check_rate, parse_antennas, parse_row
from captures.support.units import parse_quantity
from devices import RadioFilter
from testbed.calibration import Calibration
from testbed.radio_filters import checked_compression, radio_filter
from testbed.runtime.stored import stored_profile
from testbed.settings import SETTINGS, plain_number
from testbed.signals import BUILT_IN_PROFILES, Profile, load_profile, template_profile

Need = Literal["simulator", "scene", "transmitter", "radio", "real radio", "file", "recording"]


@dataclass(frozen=True)
class Declaration:
    groups: tuple[str, ...]  # a command offers whole groups
    help: str
    needs: Need | None = None  # without this, the setting would do nothing
    unit: str | None = None  # for a number
    metavar: str | None = None  # for anything else but a switch
    parse: Callable[[str], Any] = str  # from its text
    repeatable: bool = False

    def read(self, text: str) -> Any:
        """The value that a plan gives as text. With neither a unit nor a metavar, it is a switch."""
        if self.unit is not None:
            return parse_quantity(text, self.unit)
        if self.metavar is not None:
            return self.parse(text)
        if text.lower() not in ("true", "false"):
            raise InputError(f"A switch is true or false, not {text!r}.")
        return text.lower() == "true"


def _setting(groups: str, help: str, needs: Need | None = None, default: Any = None, **more: Any) -> Any:
    return field(default=default, metadata={"it": Declaration(tuple(groups.split()), help, needs, **more)})


@dataclass(frozen=True)
class Request:
    """None leaves a setting to the file, the radio or the profile."""

    search: Mapping[str, Any] = field(default_factory=dict)  # the fields of a `Search` that were given
    loads_code: bool = False  # only if the person running the program named it: see `typed`
    senders_of: Sequence[int] = ()  # for each `user`, the place of its `tx`; by default the first

    # fmt: off
    profile: str | Profile | None = _setting(
        "preambles",
        f"{', '.join(BUILT_IN_PROFILES)} or a TOML file. Default: the capture's own, else paper.",
        metavar="NAME",
    )
    template: Sequence[Path] | None = _setting(
        "preambles", "A preamble as IQ at the capture's rate. Its file name is the user's. Repeatable.",
        metavar="FILE", parse=Path, repeatable=True,
    )

    rx: str | None = _setting(
        "receiving",
        "The receiver: sim:, pluto:usb:1.4.5, pluto:ip:HOST, soapy:driver=rtlsdr, or a recording.",
        metavar="DEVICE",
    )
    gain_db: float | None = _setting("receiving", "The receiver's gain.", "radio", unit="dB")
    radio_compression: int | None = _setting(
        "receiving reading",
        "The radio gives one number for every N samples. `sample_rate_hz` stays the signal's own.",
        metavar="N", parse=int,
    )
    radio_filter: str | os.PathLike[str] | Sequence[float] | RadioFilter | None = _setting(
        "receiving reading",
        "The filter before that: kl (designed for the profile), lowpass, none or a file of taps. "
        "Default: kl.",
        metavar="NAME|FILE",
    )
    antennas: Sequence[int] | Literal["all"] | None = _setting(
        "receiving reading", "Channels to take together: all, how many, or a list such as 0,1.",
        metavar="all|COUNT|0,1", parse=parse_antennas,
    )
    reconnect: bool = _setting(
        "receiving", "Wait for a lost radio, and carry on after a gap.", "real radio", False
    )
    resume_tx: bool = _setting(
        "receiving", "With `reconnect`: a transmitter that comes back sends again.", "transmitter", False
    )
    calibration: str | os.PathLike[str] | Sequence[complex] | Calibration | None = _setting(
        "receiving reading",
        "The antennas' phases and gains, from `testbed calibrate`, or none. Default: a recording's own.",
        metavar="FILE",
    )
    tx: Sequence[str] | None = _setting(
        "sending", "A transmitter, which sends the users named after it. Repeatable.",
        metavar="DEVICE", repeatable=True,
    )
    user: Sequence[str] | None = _setting(
        "sending",
        "A user to send: 3, or 5:delay=2us,offset=1k,power=-6; in a scene also clock=20ppm,angle=30. "
        "Repeatable.",
        metavar="NAME", repeatable=True,
    )
    play: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = _setting(
        "sending", "A recording for a transmitter to send, in place of users. Repeatable.", "transmitter",
        metavar="FILE", repeatable=True,
    )
    loop: bool = _setting("sending", "Send that recording over and over.", "transmitter", False)
    tx_gain_db: float | None = _setting(
        "sending", "The transmitters' gain. The default is low.", "transmitter", unit="dB"
    )
    frequency_hz: float | None = _setting(
        "sending", "The carrier. A real transmitter needs one.", "radio", unit="Hz"
    )
    bandwidth_hz: float | None = _setting(
        "sending", "Of the radios' filters. Default: the rate.", "radio", unit="Hz"
    )
    sample_rate_hz: float | None = _setting(
        "sending reading", "The sample rate. Default: a file's own, and for a radio the profile's.", unit="Hz"
    )
    duration_s: float | None = _setting(
        "sending reading", "Stop after this much signal. Default: at its end, or at Ctrl-C.", unit="s"
    )
    live: bool = _setting(
        "watching", "Make sim: skip ahead of slow receivers, as a real radio does.", "simulator", False
    )

    snr_db: float | None = _setting(
        "scene", "Energy per chip of all paths, over N0. Default: 20.", "scene", unit="dB"
    )
    scene_active: int | None = _setting(
        "scene", "How many users each burst draws. `user` names fixed ones.", "scene", metavar="N", parse=int
    )
    paths: int | None = _setting(
        "scene", "For each user. Default: the profile's.", "scene", metavar="N", parse=int
    )
    channel: str | Sequence[tuple[float, float]] | None = _setting(
        "scene",
        "In place of random paths: tdl-a to tdl-e and a delay spread, as in tdl-a:300ns, or each tap's delay "
        "and dB, as in 0:0,2us:-6.", "scene", metavar="MODEL",
    )
    background: str | os.PathLike[str] | None = _setting(
        "scene", "Lay the users over this recording, in place of noise.", "scene", metavar="FILE"
    )
    no_fading: bool = _setting("scene", "Equal gains, not Rayleigh ones.", "scene", False)
    scene_doppler_hz: float | None = _setting(
        "scene", "The greatest Doppler shift. Default: the profile's.", "scene", unit="Hz"
    )
    scene_offset_hz: float | None = _setting(
        "scene", "A carrier offset common to all users.", "scene", unit="Hz"
    )
    faults: bool = _setting("scene", "Add a Pluto's DC, IQ imbalance and phase noise.", "scene", False)
    seed: int | None = _setting(
        "scene", "The same seed gives the same samples. Default: 0.", "simulator", metavar="N", parse=int
    )

    record: str | os.PathLike[str] | None = _setting(
        "watching", "Record to this new file.", metavar="FILE.h5"
    )
    log: str | os.PathLike[str] | None = _setting(
        "watching", "Write every detection to this new file as it is made, with its UTC.", metavar="FILE.csv"
    )
    around_s: float | None = _setting(
        "watching", "Keep only the detected bursts, with this much on each side.", "recording", unit="s"
    )
    notes: str = _setting("recording", "Kept in the recording.", "recording", "", metavar="TEXT")
    max_bytes: float | None = _setting(
        "recording", "Stop at this size, such as 500MB.", "recording", unit="B"
    )
    rotate: str | float | None = _setting(
        "recording", "Begin a new file after this time or size, such as 1h or 2GB.", "recording",
        metavar="TIME|SIZE",
    )
    store: str = _setting(
        "recording", "compressed keeps only csa's measurements. Default: iq.", "recording", "iq",
        metavar="iq|compressed",
    )

    format: str | None = _setting(
        "reading playing",
        f"The type of raw samples: {', '.join(FORMATS)}, a packed one such as cs12 or cs2, "
        "or a SigMF type.", "file", metavar="TYPE",
    )
    offset_hz: float = _setting(
        "reading", "Where the signal sits in the samples: its IF.", None, 0.0, unit="Hz"
    )
    invert: bool = _setting("reading playing", "Conjugate the samples.", "file", False)
    dataset: str | None = _setting("reading playing", "Which array, of several.", "file", metavar="NAME")
    row: int | Literal["all"] | None = _setting(
        "reading playing",
        "Which channel or row, from 0, or all to join rows that are successive buffers.", "file",
        metavar="N|all", parse=parse_row,
    )
    interleaved: int | None = _setting(
        "reading playing",
        "The file has a sample of each of K channels in turn. All are taken by default.", "file",
        metavar="K", parse=int,
    )
    full_scale: float | None = _setting(
        "reading playing",
        "The stored value that means full scale, such as 2048 for a Pluto.", "file", unit=""
    )
    header_bytes: int | None = _setting(
        "reading playing",
        "Skip this much, and read the rest as raw samples.", "file", metavar="BYTES", parse=int
    )
    center_hz: float | None = _setting(
        "reading", "The centre frequency, in place of the file's.", "file", unit="Hz"
    )
    start_s: float = _setting("reading playing", "Begin this far in.", "file", 0.0, unit="s")
    # fmt: on

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if DECLARED[name].unit is not None:
                object.__setattr__(self, name, number(name, value))
        if not 0 <= self.start_s <= 1e9:
            raise InputError(f"`start_s` must be from 0 to 1e9 seconds, not {self.start_s:g}.")
        if self.duration_s is not None and not 0 < self.duration_s <= 1e9:
            raise InputError(
                f"`duration_s` must be above 0 and at most 1e9 seconds, not {self.duration_s:g}."
            )
        if self.store not in ("iq", "compressed"):
            raise InputError(f"`store` cannot be {self.store!r}. Choose iq or compressed.")

    @classmethod
    def typed(cls, **keywords: Any) -> Self:
        """What the person running the program asked for, with the search's settings among the others."""
        if unknown := [name for name in keywords if name not in SETTINGS and name not in DECLARED]:
            guess = difflib.get_close_matches(unknown[0], [*SETTINGS, *DECLARED], n=1)
            cure = f"Did you mean {guess[0]}?" if guess else "A keyword is a flag with its unit added."
            raise TypeError(f"There is no keyword {unknown[0]!r}. {cure}")
        given = {name: value for name, value in keywords.items() if value is not None}
        search = {"methods" if name == "method" else name: given[name] for name in given if name in SETTINGS}
        return cls(search, loads_code=True, **{name: given[name] for name in given if name in DECLARED})

    def given(self, *groups: str) -> dict[str, Any]:
        """The settings that differ from their defaults: all of them, or those in any of these groups."""
        return {
            name: value
            for name, declared in DECLARED.items()
            if not groups or set(groups) & set(declared.groups)
            if (value := getattr(self, name)) is not None
            if (default := getattr(Request, name)) is None or value != default
        }

    @property
    def reading(self) -> Reading:
        told = {each.name: getattr(self, each.name) for each in fields(Reading) if each.name != "sampler"}
        is_folded = self.radio_compression is not None or self.radio_filter is not None
        return Reading(**told, sampler=self._sampler_of if is_folded else None)

    def _sampler_of(self, file: CaptureInfo) -> Sampler:
        """The undersampler that made a file. A rate that the file states is that of its output."""
        compression, profile = checked_compression(self.radio_compression), self.profile_for(file)
        stated_hz = file.sample_rate_hz if file.compressed else (file.sample_rate_hz or 0) * compression
        rate_hz = self.sample_rate_hz or stated_hz or profile.signal.sample_rate_hz
        check_rate(rate_hz)
        chosen = radio_filter(self.radio_filter, compression, profile, rate_hz, self.offset_hz)
        return chosen.sampler(compression)

    def profile_for(self, capture: CaptureInfo | None) -> Profile:
        """With neither a profile nor templates, it is the capture's own, else "paper"."""
        if self.template and self.profile is not None:
            raise InputError("Give `profile` or `template`, not both. A profile can list templates as users.")
        if self.template:
            return template_profile(self.template)
        if self.profile is None:
            return stored_profile(capture) if capture else load_profile("paper")
        return self.profile if isinstance(self.profile, Profile) else load_profile(self.profile)

    def open(self, path: str | os.PathLike[str], seekable: bool = False) -> CaptureReader:
        """`seekable` waits for the end of standard input, where its length is needed."""
        return open_capture(path, self.reading, seekable=seekable)


DECLARED: dict[str, Declaration] = {
    each.name: each.metadata["it"] for each in fields(Request) if each.metadata
}


def number(keyword: str, value: Any) -> float:
    """Any kind of finite real number, as a float."""
    plain = plain_number(value)
    if plain is None:
        shown = f"the text {value!r}" if isinstance(value, str) else repr(value)
        raise InputError(f"{keyword} must be a number, such as 2e6 or 0.5, not {shown}.")
    return float(plain)
