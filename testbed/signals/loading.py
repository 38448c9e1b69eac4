"""Where profiles come from: built-in names, TOML files, template files and captures."""

import difflib
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import captures
from captures.errors import InputError
from captures.text import read_text
from testbed.signals.profile import MAX_PREAMBLE_SAMPLES, Grid, Profile, Signal, User

_FOLDER = Path(__file__).parent / "profiles"
BUILT_IN_PROFILES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))

_KEYS = ["template", *(key for model in (Profile, Signal, Grid, User) for key in model.model_fields)]


def load_profile(source: str | Path | Profile) -> Profile:
    """A built-in profile by name, or a TOML file by path. Templates are found beside the file."""
    if isinstance(source, Profile):
        return source
    path = _FOLDER / f"{source}.toml" if source in BUILT_IN_PROFILES else Path(source)
    if not path.exists():
        raise InputError(
            f"There is no profile {str(source)!r}. Choose {', '.join(BUILT_IN_PROFILES)} or a TOML file."
        )
    try:
        data = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"Profile {path} is not valid TOML: {error}.") from None
    users = data.get("users")
    for user in users.values() if isinstance(users, dict) else ():
        if isinstance(user, dict) and "template" in user:
            user["iq"] = _read_template(path.parent / str(user.pop("template")))
    return profile_from_dict({"name": path.stem, **data}, f"Profile {path}")


def template_profile(paths: Sequence[str | Path]) -> Profile:
    """One user for each IQ file, named by its stem. The files are taken to be at the capture's rate."""
    users = {Path(path).stem.replace(",", "_"): {"iq": _read_template(Path(path))} for path in paths}
    if len(users) < len(paths):
        raise InputError("Two templates have the same name, and the name is the user's. Rename one.")
    return profile_from_dict({"name": "templates", "users": users}, "Template")


def profile_to_dict(profile: Profile) -> dict[str, Any]:
    """The whole profile, templates included, as JSON values."""
    return profile.model_dump(mode="json", exclude_none=True)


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
    if place == "users":
        raise InputError(f"{origin} names no user. Under [users], add one like a = {{ polynomial = 0x11D }}.")
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    raise InputError(f"{origin}: {place + ': ' if place else ''}{message}.")


def _read_template(path: Path) -> list[list[float]]:
    with captures.open_capture(path) as capture:
        if capture.info.stop > MAX_PREAMBLE_SAMPLES // 4:
            raise InputError(
                f"Template {path} is longer than {MAX_PREAMBLE_SAMPLES // 4} samples. Cut it to the preamble."
            )
        return capture.read(0, capture.info.stop).view("float32").reshape(-1, 2).tolist()
