"""How large a profile may be. Each limit is far above real use, and is checked before the work it bounds.

They hold the loading of the largest profile to a few seconds and under 1 GB.
"""

import re
from collections.abc import Collection

from captures.support.errors import InputError

MAX_PROFILE_BYTES = 4 << 20
MAX_KEY_PARTS = 16  # the deepest real key, users.a.zadoff_chu.root, has four
MAX_USERS = 4096
MAX_SYMBOLS = 1 << 20  # the chips, or the template's samples, of one user
MAX_TOTAL_SYMBOLS = 1 << 22  # of all users together
MAX_PREAMBLE_SAMPLES = 1 << 22  # at the rate of the capture or the radio

# The closing quotes are optional, so that the search never goes back and takes linear time on any text.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[^.,=\[\]{{}}\n]*+){{{MAX_KEY_PARTS}}}")


def check_keys(toml: str, origin: str) -> None:
    """Refuse a key of very many dotted parts, which takes a TOML parser quadratic time."""
    if _DEEP_KEY.search(_STRING_OR_COMMENT.sub("", toml)):
        raise InputError(f"{origin} has a key of more than {MAX_KEY_PARTS} dotted parts, which is the limit.")


def check_user_count(count: int) -> None:
    if count > MAX_USERS:
        raise InputError(
            f"{count} users are over the limit of {MAX_USERS}. Split them over several profiles."
        )


def check_lengths(lengths: Collection[int]) -> None:
    """`lengths` has the number of chips, or of a template's samples, for each user."""
    if sum(lengths) > MAX_TOTAL_SYMBOLS:
        raise InputError(
            f"The {len(lengths)} preambles have {sum(lengths)} chips or samples together, over the limit of "
            f"{MAX_TOTAL_SYMBOLS}. Split the users over several profiles."
        )
