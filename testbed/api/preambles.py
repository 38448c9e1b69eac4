"""`testbed.preamble`."""

import os

from captures import InputError
from testbed.api.keywords import in_python_terms, profile_from
from testbed.runtime.request import number
from testbed.settings import SETTINGS
from testbed.signals.preamble import Preamble


def preamble(
    user: str | int, profile: str | os.PathLike[str] = "paper", sample_rate_hz: float | None = None
) -> Preamble:
    """What one user of a profile sends, by default at the profile's own sample rate.

    Its `samples` have a mean power of about 1, and `lead` is the index of time zero among them. So a
    correlation with `samples` that peaks at index n is a detection at sample n + `lead`.
    """
    with in_python_terms():
        loaded, names = profile_from(profile), list(SETTINGS["users"].check(user) or ())
        if len(names) != 1:
            raise InputError(f"user must be one name, such as 3, not {user!r}.")
        rate_hz = loaded.signal.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
        return loaded.preamble(names[0], number("sample_rate_hz", rate_hz))
