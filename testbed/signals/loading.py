"""Where profiles come from: built-in names, TOML files, template files and captures."""

import difflib
import logging
import tomllib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import captures
from captures.support.errors import InputError
from captures.support.text import read_text
from testbed.signals import limits
from testbed.signals.profile import Grid, Profile, Signal
from testbed.signals.user import User, ZadoffChu

_FOLDER = Path(__file__).parent / "profiles"
BUILT_IN_PROFILES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))

_MODELS = (Profile, Signal, Grid, User, ZadoffChu)
_KEYS = [
    *("template", "family"),
    *(field.alias or key for model in _MODELS for key, field in model.model_fields.items()),
]


def load_profile(source: str | Path | Profile) -> Profile:
    """A built-in profile by name, or a TOML file by path. Templates are found beside the file."""
    if isinstance(source, Profile):
        return source
    path = _FOLDER / f"{source}.toml" if source in BUILT_IN_PROFILES else Path(source)
    if not path.exists():
        raise InputError(
            f"There is no profile {str(source)!r}. Choose {', '.join(BUILT_IN_PROFILES)} or a TOML file."
        )
    if (size := path.stat().st_size) > limits.MAX_PROFILE_BYTES:
        raise InputError(
            f"Profile {path} has {size} bytes, over the limit of {limits.MAX_PROFILE_BYTES >> 20} MiB. "
            "Save a long preamble as a template."
        )
    return profile_from_toml(read_text(path), path)


def profile_from_toml(text: str, path: Path = Path("custom.toml")) -> Profile:
    """A profile from the text of the file at `path`, which gives its name and its templates' folder."""
    limits.check_keys(text, f"Profile {path}")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"Profile {path} is not valid TOML: {error}.") from None
    users = data["users"].values() if isinstance(data.get("users"), dict) else ()
    with_template = [user for user in users if isinstance(user, dict) and "template" in user]
    templates = _read_templates([path.parent / str(user.pop("template")) for user in with_template])
    for user, iq in zip(with_template, templates, strict=True):
        user["iq"] = iq
    return profile_from_dict({"name": path.stem, **data}, f"Profile {path}")


def template_profile(paths: Sequence[str | Path]) -> Profile:
    """One user for each IQ file, named by its stem. The files are taken to be at the capture's rate."""
    files = [Path(path) for path in paths]
    templates = zip(files, _read_templates(files), strict=True)
    users = {path.stem.replace(",", "_"): {"iq": iq} for path, iq in templates}
    if len(users) < len(paths):
        raise InputError("Two templates have the same name, and the name is the user's. Rename one.")
    return profile_from_dict({"name": "templates", "users": users}, "Template")


def profile_to_dict(profile: Profile) -> dict[str, Any]:
    """The whole profile, templates included, as JSON values."""
    return profile.model_dump(mode="json", exclude_none=True, by_alias=True)


def profile_from_dict(data: Any, origin: str = "The stored profile") -> Profile:
    try:
        return Profile.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one look missing; the misspelling is the news.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        guess = difflib.get_close_matches(str(problem["loc"][-1]), _KEYS, n=1)
        if guess == [problem["loc"][-1]]:
            raise InputError(f"{origin} has the key {place} in the wrong section.")
        cure = f"Did you mean {guess[0]}?" if guess else "Remove it."
        raise InputError(f"{origin} has an unknown key {place}. {cure}")
    if place == "users" and problem["type"] != "value_error":
        raise InputError(f"{origin} names no user. Under [users], add one like a = {{ polynomial = 0x11D }}.")
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    raise InputError(f"{origin}: {place + ': ' if place else ''}{message}.")


def _read_templates(paths: Sequence[Path]) -> list[list[list[float]]]:
    """The samples of each file as pairs of I and Q. No file is read until all are known to be in limits."""
    limits.check_user_count(len(paths))
    lengths = []
    for path in paths:
        with captures.open_capture(path) as capture:
            lengths.append(_checked_length(capture))
        limits.check_lengths(lengths)
    return [template_pairs(partial(captures.open_capture, path)) for path in paths]


def template_pairs(open_as: Callable[[captures.Reading], captures.CaptureReader]) -> list[list[float]]:
    """The samples, as pairs of I and Q, of the file or array that `open_as(reading)` opens."""
    with open_as(captures.Reading()) as capture:
        length, info = _checked_length(capture), capture.info
    for warning in info.warnings:
        logging.getLogger("testbed").warning(warning)
    # A template is scaled to unit power, so floats of any size are right as they are.
    is_unscaled = info.sample_format[1] == "f" and info.full_scale is None
    with open_as(captures.Reading(full_scale=1.0 if is_unscaled else None)) as capture:
        samples = capture.read(0, length)
        if capture.info.bad_spans:
            raise InputError(
                f"Sample {capture.info.bad_spans[0][0]} of the template in {capture.path} is NaN, "
                "infinite or absurdly large. Mend it."
            )
    return samples.view("float32").reshape(-1, 2).tolist()


def _checked_length(capture: captures.CaptureReader) -> int:
    if capture.is_stream:
        raise InputError("A template cannot come from standard input. Save it to a file.")
    if capture.info.stop > limits.MAX_SYMBOLS:
        raise InputError(
            f"The template in {capture.path} is longer than {limits.MAX_SYMBOLS} samples. "
            "Cut it to the preamble."
        )
    return capture.info.stop
