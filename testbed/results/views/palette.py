"""One colour for each user and one name for each method, wherever they are shown."""

import colorsys
import re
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


class UserColours:
    """A user keeps the colour that it was first given, and shares it with no other.

    That is the colour of its place in the profile, unless a user who was heard earlier has taken it.
    """

    def __init__(self, users: Sequence[str]) -> None:
        self._places = {user: place for place, user in enumerate(users)}
        self._given: dict[str, str] = {}

    def __call__(self, user: str) -> str:
        if user not in self._given:
            own = USER_COLOURS[self._places.get(user, -1) % len(USER_COLOURS)]
            free = (colour for colour in (own, *USER_COLOURS) if colour not in self._given.values())
            self._given[user] = next(free, None) or _further_colour(len(self._given))
        return self._given[user]


def _further_colour(number: int) -> str:
    """Steps of the golden ratio around the circle of hues never come back to the same one."""
    parts = colorsys.hls_to_rgb(number * 0.618034 % 1, 0.55 + 0.1 * (number % 3), 0.8)
    return "#" + "".join(f"{round(255 * part):02X}" for part in parts)


def method_title(method: str) -> str:
    """Such as "C-SA N=8 gaussian" for "csa:compression=8,sampler=gaussian". Files lose their folders."""
    name, *pairs = re.split(r"[:,](?=\s*\w+\s*=)", method)
    words = [_TITLES.get(name.strip().lower(), _without_folder(name))]
    for key, _, value in (pair.partition("=") for pair in pairs):
        words.append(_PREFIXES.get(key.strip().lower(), "") + _without_folder(value))
    return " ".join(words)


def _without_folder(text: str) -> str:
    return re.split(r"[/\\]", text)[-1].strip()
