"""Writing a profile as TOML that loads back equal."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from captures.support.errors import writing_errors
from testbed.signals.limits import MAX_PROFILE_BYTES
from testbed.signals.loading import profile_to_dict
from testbed.signals.profile import Profile


def profile_to_toml(profile: Profile) -> str:
    """The whole profile as text. A template's samples are listed in it, as `iq`."""
    return _document(profile_to_dict(profile))


def save_profile(profile: Profile, path: str | Path) -> None:
    """Write a profile file, replacing any at `path`.

    Templates that would make it too large to load go beside it, as NAME-template-N.npy in single precision.
    """
    path, data = Path(path), profile_to_dict(profile)
    with writing_errors(path):
        if len(_document(data).encode()) > MAX_PROFILE_BYTES:
            for number, user in enumerate(data["users"].values()):
                if "iq" in user:
                    user["template"] = f"{path.stem}-template-{number}.npy"
                    samples = np.array(user.pop("iq"), np.float32).view(np.complex64).ravel()
                    np.save(path.with_name(user["template"]), samples)
        path.write_text(_document(data), encoding="utf-8")


def _document(data: dict[str, Any]) -> str:
    lines = [_pair("name", data["name"])]
    for section in ("signal", "search", "users"):
        lines += ["", f"[{section}]"]
        lines += [f"{_key(key)} = {_value(value)}" for key, value in data[section].items()]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any) -> str:
    return f"{key} = {_value(value, hexadecimal=key in ('polynomial', 'gold', 'kasami'))}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any, hexadecimal: bool = False) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*item) for item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(_value(item, hexadecimal) for item in value)}]"
    if hexadecimal:
        return f"0x{value:X}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    # TOML spells text, whole numbers and truth values as JSON does, except that it escapes DEL too.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
