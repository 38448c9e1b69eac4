"""The one builder of a run: from a `Request` to a `Setup`, for every front end and experiment."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from captures import CaptureInfo, CaptureReader, InputError
from captures.capture import parse_antennas
from captures.formats.standard_input import is_standard_input
from devices import RadioSettings, split_spec
from devices.sim.delay_profiles import delay_profile
from testbed.calibration import load_calibration
from testbed.radio_filters import checked_compression, radio_filter
from testbed.runtime.array import CalibrationChoice
from testbed.runtime.playback import PlayedFile
from testbed.runtime.request import DECLARED, Request
from testbed.runtime.setup import Record, Setup, Transmit, is_simulated, parse_rotation
from testbed.runtime.stored import stored_settings
from testbed.runtime.waveform import Sender
from testbed.search import Search
from testbed.settings import SETTINGS
from testbed.signals import Profile
from testbed.simulation import TYPICAL_PLUTO, Scene
from testbed.simulation.background import Background
from testbed.simulation.player import check_spacing

_LEAST_CARRIER_HZ = 10e3


def build_setup(
    request: Request,
    capture: CaptureReader | None = None,
    *,
    searching: bool = True,
    default_duration_s: float | None = None,
) -> Setup:
    """The source is an open `capture`, which stays open, or else the request's `rx`."""
    source: str | CaptureReader | None = capture or request.rx
    if source is None:
        raise InputError("Name a receiver with `rx`, such as `rx=sim:`. `testbed devices` lists the radios.")
    if request.resume_tx and not request.reconnect:
        raise InputError("`resume_tx` says what happens when a lost radio comes back. Add `reconnect`.")
    request = only_what_is_used(request, ignorable=["live", "reconnect"])
    playbacks, request = build_playbacks(request)
    info = capture.info if capture else None
    if isinstance(source, str) and (address := file_of(source)):
        if is_standard_input(address):  # it can be opened only once
            source = request.open(address)
            info = source.info
        else:
            with request.open(address) as opened:
                info = opened.info
    search = build_search(request, info) if searching else None
    profile = search.profile if search else build_profile(request, info)
    plays_scene = is_simulated(request.rx) and not request.tx
    scene, request = build_scene(request, profile) if plays_scene else (None, request)
    duration_s = scene.lasting(request.duration_s, default_duration_s) if scene else request.duration_s
    radio = build_tuning(request, profile)
    spacing = SETTINGS["antenna_spacing"].check(request.search.get("antenna_spacing"))
    if is_simulated(request.rx):
        check_spacing(radio, spacing)
        if spacing is None and any("angle_deg" in device for device in request.tx or ()):
            raise InputError("A transmitter's angle needs `antennas` on a line. Give `antenna_spacing`.")
    return Setup(
        source,
        search,
        duration_s=duration_s or default_duration_s,
        record=build_record(request, searching),
        log=None if request.log is None else Path(request.log),
        profile=profile,
        radio=radio,
        transmit=build_transmitters(request, playbacks),
        reconnect=request.reconnect,
        resume_tx=request.resume_tx,
        scene=scene,
        antenna_spacing=spacing,
        calibration=build_calibration(request),
        seed=request.seed,
        live=request.live,
        reading=request.reading,
        offset_hz=request.offset_hz,
        start_s=request.start_s,
    )


def file_of(rx: str | None) -> str | None:
    """The path, unless `rx` is a radio."""
    scheme, address = split_spec(rx) if rx else (None, None)
    return address if scheme is None else None


def only_what_is_used(request: Request, ignorable: Iterable[str] = ()) -> Request:
    """A setting that would do nothing is refused, since that beats a result that seems to obey it.

    The `ignorable` ones have always been let through, so they are left out with a warning instead.
    """
    simulated, is_radio = is_simulated(request.rx), request.rx is not None and not file_of(request.rx)
    no_simulator = not simulated and "belongs to the simulator. Leave it out, or use `rx=sim:`."
    no_scene = bool(request.tx) and (
        "describes the scene, which plays only without `tx`. Leave that out, or give the transmitter a "
        "channel, as in `tx=sim:loss_db=30`."
    )
    lacking = {
        None: False,
        "simulator": no_simulator,
        "scene": no_simulator or no_scene,
        "transmitter": not request.tx and "needs a transmitter. Name one with `tx`.",
        "radio": not is_radio and "is for radios. A recording keeps its own tuning.",
        "real radio": (simulated or not is_radio) and "is for real radios, since only those can be lost.",
        "file": is_radio and "is for files, not for radios.",
        "recording": request.record is None and "describes a recording. Name it with `record`.",
    }
    for name in request.given():
        is_played = request.play and "playing" in DECLARED[name].groups
        if (reason := lacking[DECLARED[name].needs]) and not is_played:
            if name not in ignorable:
                raise InputError(f"`{name}` {reason}")
            logging.getLogger("testbed").warning(f"`{name}` is ignored: it {reason}")
            request = replace(request, **{name: getattr(Request, name)})
    if request.user and not (request.tx or simulated):
        raise InputError("A user to send needs a transmitter. Name one with `tx`.")
    return request


def build_profile(request: Request, capture: CaptureInfo | None = None) -> Profile:
    return request.profile_for(capture)


def build_search(request: Request, capture: CaptureInfo | None = None) -> Search:
    profile = build_profile(request, capture)
    usual = {"methods": ("csa",)} if checked_compression(request.radio_compression) > 1 else {}
    settings = {**usual, **stored_settings(capture, profile), **request.search}
    return Search.typed(profile, **settings) if request.loads_code else Search(profile, **settings)


def self_contained(request: Request) -> Request:
    """With its profile and its own code loaded, so that it means the same later, and on another computer.

    Wrong settings are refused now, but for the users of a profile that each capture brings with it.
    """
    has_profile = request.profile is not None or bool(request.template)
    unchecked = {} if has_profile else {"users": None, "active": None}
    checked = build_search(replace(request, search={**request.search, **unchecked}))
    return replace(
        request,
        search={**request.search, "loaded": checked.loaded},
        loads_code=False,
        profile=checked.profile if has_profile else None,
        template=None,
        calibration=build_calibration(request),
    )


def build_tuning(request: Request, profile: Profile) -> RadioSettings:
    rate_hz = profile.signal.sample_rate_hz if request.sample_rate_hz is None else request.sample_rate_hz
    if not rate_hz > 0:
        raise InputError(f"`sample_rate_hz` must be above 0, not {rate_hz:g}. Try `sample_rate_hz=2M`.")
    if request.frequency_hz is not None and 0 < request.frequency_hz < _LEAST_CARRIER_HZ:
        raise InputError(
            f"`frequency_hz={request.frequency_hz:g}` is in hertz, too low for a carrier. "
            "Give it as in `frequency_hz=915MHz` or `frequency_hz=2.4GHz`."
        )
    compression = checked_compression(request.radio_compression)
    return RadioSettings(
        rate_hz,
        request.frequency_hz,
        request.bandwidth_hz,
        request.gain_db,
        compression,
        radio_filter(request.radio_filter, compression, profile, rate_hz, request.offset_hz),
        None if request.antennas is None else parse_antennas(request.antennas),
    )


def with_transmitters(
    request: Request, devices: Sequence[str], users: Sequence[str | Sequence[str]]
) -> Request:
    """One transmitter sends all the `users`. Of several, each sends one entry: a user, or a list of them."""
    entries = [[entry] if isinstance(entry, str) else list(entry) for entry in users]
    if len(devices) > 1 and len(entries) > len(devices):
        raise InputError(
            f"There are {len(entries)} entries of `users` for {len(devices)} transmitters. Give each "
            "transmitter one entry, which may be a list: [[3, 4], 5] sends 3 and 4 from the first."
        )
    places = [place if len(devices) > 1 else 0 for place, entry in enumerate(entries) for _ in entry]
    sent = tuple(user for entry in entries for user in entry)
    return replace(request, tx=tuple(devices) or None, user=sent or None, senders_of=places)


def build_playbacks(request: Request) -> tuple[list[PlayedFile], Request]:
    """The recordings to `play`, and the request with the rate and the profile that the first brings."""
    if request.loop and not request.play:
        raise InputError("`loop` repeats a recording. Name one with `play`.")
    if request.play and file_of(request.rx):
        raise InputError("`rx` is a recording, which cannot hear a transmitter. Leave out `play`.")
    playbacks: list[PlayedFile] = []
    for path in [request.play] if isinstance(request.play, str | os.PathLike) else request.play or ():
        reading = replace(request, antennas=None, radio_compression=None, radio_filter=None).reading
        playback, info = PlayedFile.of(path, reading, request.start_s, request.loop)
        profile = request.profile_for(info)
        request = replace(request, sample_rate_hz=playback.sample_rate_hz, profile=profile, template=None)
        playbacks.append(playback)
    return playbacks, replace(request, row=None) if playbacks else request


def build_transmitters(request: Request, playbacks: Sequence[PlayedFile] = ()) -> tuple[Transmit, ...]:
    """Those that have no users take the `playbacks` in turn."""
    senders, transmit, unplayed = [Sender.parse(text) for text in request.user or ()], [], list(playbacks)
    places = request.senders_of or [0] * len(senders)
    for place, device in enumerate(request.tx or ()):
        users = tuple(sender for own, sender in zip(places, senders, strict=False) if own == place)
        if not (users or unplayed):
            raise InputError(
                f"`tx={device}` has nothing to send. Follow it with a user, as in `user=3`, or `play`."
            )
        transmit.append(
            Transmit(device, users, request.tx_gain_db, playback=None if users else unplayed.pop(0))
        )
    if unplayed:
        raise InputError(
            f"A transmitter sends users or one recording, so {unplayed[0].path.name} needs another `tx`."
        )
    return tuple(transmit)


def build_scene(request: Request, profile: Profile) -> tuple[Scene, Request]:
    """The scene, and the request with the sample rate and the antennas that a background brings."""
    senders, background = tuple(Sender.parse(text) for text in request.user or ()), None
    if request.background is not None:
        background = Background.of(request.background, request.sample_rate_hz, request.antennas)
        antennas = tuple(range(background.antennas))
        request = replace(request, sample_rate_hz=background.sample_rate_hz, antennas=antennas)
    scene = Scene(
        profile,
        users=tuple(sender.user for sender in senders) or None,
        active=request.scene_active,
        paths=request.paths,
        fading=not request.no_fading,
        max_doppler_hz=request.scene_doppler_hz,
        offset_hz=request.scene_offset_hz or 0.0,
        seed=0 if request.seed is None else request.seed,
        own=senders,
        channel=None if request.channel is None else delay_profile(request.channel),
        background=background,
    )
    scene = scene if request.snr_db is None else replace(scene, snr_db=request.snr_db)
    return replace(scene, faults=TYPICAL_PLUTO) if request.faults else scene, request


def build_calibration(request: Request) -> CalibrationChoice:
    if request.calibration is None:
        return None
    is_none = isinstance(request.calibration, str) and request.calibration == "none"
    return "none" if is_none else load_calibration(request.calibration)


def build_record(request: Request, searching: bool) -> Record | None:
    """Where nothing is searched, the compression is the recording's own."""
    if request.record is None:
        return None
    compression = None if searching else SETTINGS["compression"].check(request.search.get("compression"))
    if compression is not None and request.store == "iq":
        raise InputError("`compression` here describes the recording. Add `store=compressed`.")
    rotate_s, rotate_bytes = parse_rotation(request.rotate)
    return Record(
        Path(request.record),
        request.notes,
        around_s=request.around_s,
        max_bytes=request.max_bytes,
        compressed=request.store == "compressed",
        compression=compression,
        rotate_s=rotate_s,
        rotate_bytes=rotate_bytes,
    )
