"""The flags for radios, the simulated scene and recording, and the `Setup` that they make."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from captures import InputError
from captures.formats.standard_input import is_standard_input
from testbed.cli.options.groups import flag, quantity
from testbed.cli.options.reading import ReadingOptions
from testbed.cli.options.search import ProfileOptions, SearchOptions
from testbed.runtime import RadioSettings, Record, Sender, Setup, Transmit, split_spec
from testbed.settings import SETTINGS
from testbed.signals import Profile
from testbed.simulation import TYPICAL_PLUTO, Scene

_RADIO, _SCENE, _RECORDING = "Radios", "The scene that sim: plays when there is no --tx", "Recording"
_LEAST_CARRIER_HZ = 10e3


def checked_tuning(
    rate_hz: float, center_hz: float | None, bandwidth_hz: float | None = None, gain_db: float | None = None
) -> RadioSettings:
    if not rate_hz > 0:
        raise InputError(f"--rate must be above 0, not {rate_hz:g}. Write --rate 2M, for instance.")
    if center_hz is not None and 0 < center_hz < _LEAST_CARRIER_HZ:
        raise InputError(
            f"--frequency {center_hz:g} is in hertz, too low for a carrier. "
            "Give the unit, as in 915MHz or 2.4GHz."
        )
    return RadioSettings(rate_hz, center_hz, bandwidth_hz, gain_db)


@dataclass(frozen=True)
class TransmitOptions:
    context: typer.Context
    tx: Annotated[
        list[str] | None,
        flag("--tx", "DEVICE", _RADIO, "A transmitter, which sends the users named after it. Repeatable."),
    ] = None
    user: Annotated[
        list[str] | None,
        flag("--user", "NAME", _RADIO, "A user to send: 3, or 5:delay=2us,offset=1k,power=-6. Repeatable."),
    ] = None
    frequency: Annotated[
        float | None, quantity("--frequency", "Hz", _RADIO, "The carrier. A real transmitter needs one.")
    ] = None
    rate: Annotated[
        float | None, quantity("--rate", "Hz", _RADIO, "The sample rate. Default: the profile's.")
    ] = None
    bandwidth: Annotated[
        float | None, quantity("--bandwidth", "Hz", _RADIO, "Of the radios' filters. Default: the rate.")
    ] = None
    tx_gain: Annotated[
        float | None, quantity("--tx-gain", "dB", _RADIO, "The transmitters' gain. The default is low.")
    ] = None
    duration: Annotated[
        float | None, quantity("--duration", "s", _RADIO, "Stop after this much signal, or else at Ctrl-C.")
    ] = None

    def tuning(self, profile: Profile) -> RadioSettings:
        rate_hz = profile.signal.sample_rate_hz if self.rate is None else self.rate
        return checked_tuning(rate_hz, self.frequency, self.bandwidth)

    def transmitters(self) -> tuple[Transmit, ...]:
        """A --user belongs to the --tx before it. If all --tx come first, one user goes to each."""
        devices, senders = self.tx or [], [Sender.parse(text) for text in self.user or ()]
        owners, seen = [], 0
        for name in (argument.partition("=")[0] for argument in self.context.obj):
            seen += name == "--tx"
            owners += [max(seen - 1, 0)] * (name == "--user")
        if len(senders) == len(devices) and len(set(owners)) == 1:
            owners = list(range(len(devices)))
        transmit = []
        for place, device in enumerate(devices):
            users = tuple(sender for owner, sender in zip(owners, senders, strict=False) if owner == place)
            if not users:
                raise InputError(f"--tx {device} has nothing to send. Follow it with a user, as in --user 3.")
            transmit.append(Transmit(device, users, self.tx_gain))
        return tuple(transmit)


@dataclass(frozen=True)
class RadioOptions(TransmitOptions):
    rx: Annotated[
        str | None,
        flag(
            "--rx",
            "DEVICE",
            _RADIO,
            "The receiver: sim:, pluto:usb:1.4.5, pluto:ip:HOST, soapy:driver=rtlsdr, or a recording.",
        ),
    ] = None
    gain: Annotated[float | None, quantity("--gain", "dB", _RADIO, "The receiver's gain.")] = None


@dataclass(frozen=True)
class SceneOptions:
    snr: Annotated[
        float | None, quantity("--snr", "dB", _SCENE, "Energy per chip of all paths, over N0. Default: 20.")
    ] = None
    scene_active: Annotated[
        int | None,
        flag("--scene-active", "N", _SCENE, "How many users each burst draws. --user names fixed ones."),
    ] = None
    paths: Annotated[int | None, flag("--paths", "N", _SCENE, "For each user. Default: the profile's.")] = (
        None
    )
    no_fading: Annotated[bool, flag("--no-fading", None, _SCENE, "Equal gains, not Rayleigh ones.")] = False
    scene_doppler: Annotated[
        float | None,
        quantity("--scene-doppler", "Hz", _SCENE, "The greatest Doppler shift. Default: the profile's."),
    ] = None
    scene_offset: Annotated[
        float | None, quantity("--scene-offset", "Hz", _SCENE, "A carrier offset common to all users.")
    ] = None
    faults: Annotated[
        bool, flag("--faults", None, _SCENE, "Add a Pluto's DC, IQ imbalance and phase noise.")
    ] = False
    seed: Annotated[
        int | None, flag("--seed", "N", _SCENE, "The same seed gives the same samples. Default: 0.")
    ] = None

    def build(self, profile: Profile, users: tuple[str, ...] | None = None) -> Scene:
        scene = Scene(
            profile,
            users=users,
            active=self.scene_active,
            paths=self.paths,
            fading=not self.no_fading,
            max_doppler_hz=self.scene_doppler,
            offset_hz=self.scene_offset or 0.0,
            seed=self.seed or 0,
        )
        scene = scene if self.snr is None else replace(scene, snr_db=self.snr)
        return replace(scene, faults=TYPICAL_PLUTO) if self.faults else scene


StoredCompression = Annotated[
    float | None, flag("--compression", "N", _RECORDING, "With --store compressed: samples for each number.")
]


@dataclass(frozen=True)
class RecordOptions:
    notes: Annotated[str, flag("--notes", "TEXT", _RECORDING, "Kept in the recording.")] = ""
    max_size: Annotated[
        float | None, quantity("--max-size", "B", _RECORDING, "Stop at this size, such as 500MB.")
    ] = None
    store: Annotated[
        str,
        flag(
            "--store", "iq|compressed", _RECORDING, "compressed keeps only csa's measurements. Default: iq."
        ),
    ] = "iq"

    def build(self, path: Path, around_s: float | None = None, compression: float | None = None) -> Record:
        if self.store not in ("iq", "compressed"):
            raise InputError(f"--store cannot be {self.store!r}. Choose iq or compressed.")
        if compression is not None and self.store == "iq":
            raise InputError("--compression here describes the recording. Add --store compressed.")
        record = Record(
            path,
            self.notes,
            around_s=around_s,
            max_bytes=self.max_size,
            compressed=self.store == "compressed",
            compression=SETTINGS["compression"].check(compression),
        )
        record.check()
        return record


def build_setup(
    radio: RadioOptions, scene: SceneOptions, preambles: ProfileOptions, reading: ReadingOptions | None = None
) -> Setup:
    """What the flags ask of a session. It searches if `preambles` is a `SearchOptions`."""
    if radio.rx is None:
        raise InputError("Name a receiver with --rx, such as --rx sim:. `testbed devices` lists the radios.")
    reading = reading or ReadingOptions(rate=radio.rate)
    scheme, address = split_spec(radio.rx)
    capture, piped = None, None
    if is_standard_input(address) and scheme is None:  # it can be opened only once
        piped = reading.open(Path(address))
        capture = piped.info
    elif scheme is None:
        with reading.open(Path(address)) as opened:
            capture = opened.info
    _refuse_idle_flags(scheme, radio, scene, reading)
    search = preambles.build(capture) if isinstance(preambles, SearchOptions) else None
    profile = search.profile if search else preambles.load(capture)
    return Setup(
        piped or radio.rx,
        search,
        duration_s=radio.duration,
        profile=profile,
        radio=replace(radio.tuning(profile), gain_db=radio.gain),
        transmit=radio.transmitters(),
        scene=scene.build(profile, _scene_users(radio)) if scheme == "sim" and not radio.tx else None,
        seed=scene.seed,
        reading=reading.build(),
        offset_hz=reading.offset,
        start_s=reading.start,
    )


def _scene_users(radio: RadioOptions) -> tuple[str, ...] | None:
    senders = [Sender.parse(text) for text in radio.user or ()]
    if any(sender != Sender(sender.user) for sender in senders):
        raise InputError("A user's delay, offset and power need a transmitter. Put --tx sim: before --user.")
    return tuple(sender.user for sender in senders) or None


def _refuse_idle_flags(
    scheme: str | None, radio: RadioOptions, scene: SceneOptions, reading: ReadingOptions
) -> None:
    """A flag that would do nothing is a mistake, and saying so beats a result that seems to obey it."""
    if scheme != "sim":
        _refuse(scene, list(vars(scene)), "belongs to the simulator. Leave it out, or use --rx sim:.")
    elif radio.tx:
        _refuse(
            scene,
            [name for name in vars(scene) if name != "seed"],
            "describes the scene, which plays only without --tx. Leave out --tx and keep --user, or give "
            "the transmitter a channel, as in --tx sim:loss_db=30.",
        )
    if not radio.tx:
        _refuse(radio, ["tx_gain", *["user"] * (scheme != "sim")], "needs a transmitter. Name one with --tx.")
    if scheme is not None:
        _refuse(
            reading,
            ["format", "invert", "dataset", "row", "full_scale", "header", "center", "start"],
            "is for files, not for radios.",
        )
    else:
        tuning = [] if radio.tx else ["frequency", "bandwidth"]
        _refuse(radio, ["gain", *tuning], "is for radios. A recording keeps its own tuning.")


def _refuse(options: object, names: list[str], reason: str) -> None:
    for name in names:
        if getattr(options, name) != getattr(type(options), name):
            raise InputError(f"--{name.replace('_', '-')} {reason}")
