"""Which search a file is first shown with."""

from dataclasses import replace
from typing import Any

from captures import CaptureInfo
from testbed.acquisition.search import Search
from testbed.pipeline import stored_profile
from testbed.signals import Profile


def search_for(info: CaptureInfo, present: Search) -> Search:
    """The one that it was recorded with, so that its stored detections and new ones match.

    A file without one gets `present`, on the file's own profile if it has one.
    """
    if "profile" not in info.extras:
        return present
    profile = stored_profile(info)
    try:
        stored: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in info.extras["search"].items()
        }
        return Search(profile, **stored)
    except (AttributeError, KeyError, TypeError, ValueError):
        return with_profile(present, profile)


def with_profile(search: Search, profile: Profile) -> Search:
    """The same search for other preambles, less the settings that went with the old ones."""
    if profile == search.profile:
        return search
    return replace(search, profile=profile, users=None, active=None, periods=1, repeat_s=None)
