"""One colour for each user and one name for each method, wherever they are shown."""

import re
import zlib
from collections.abc import Sequence

from testbed import receivers as methods

# Okabe and Ito's colours for colour-blind readers, then four of Paul Tol's light ones.
USER_COLOURS = (
    *("#56B4E9", "#E69F00", "#009E73", "#F0E442", "#CC79A7", "#D55E00"),
    *("#DDDDDD", "#BBCC33", "#7788EE", "#FFAABB"),
)
TRUTH = "truth"  # stands where a method would, for what the simulator really sent
_TITLES = {method: methods.load(method).TITLE for method in methods.METHODS} | {TRUTH: "Truth"}
_PREFIXES = {"compression": "N=", "channels": "P=", "rule": "rule="}


def user_colour(user: str, users: Sequence[str]) -> str:
    """The colour goes by the user's place in the profile, so it does not depend on who else is heard."""
    place = users.index(user) if user in users else zlib.crc32(user.encode(errors="replace"))
    return USER_COLOURS[place % len(USER_COLOURS)]


def method_title(method: str) -> str:
    """Such as "C-SA N=8 gaussian" for "csa:compression=8,sampler=gaussian". Files lose their folders."""
    name, *pairs = re.split(r"[:,](?=\s*\w+\s*=)", method)
    words = [_TITLES.get(name.strip().lower(), _without_folder(name))]
    for key, _, value in (pair.partition("=") for pair in pairs):
        words.append(_PREFIXES.get(key.strip().lower(), "") + _without_folder(value))
    return " ".join(words)


def _without_folder(text: str) -> str:
    return re.split(r"[/\\]", text)[-1].strip()
