"""Sequences, pulses and profiles."""

from testbed.signals.loading import (
    BUILT_IN_PROFILES,
    load_profile,
    profile_from_dict,
    profile_from_toml,
    profile_to_dict,
    template_profile,
)
from testbed.signals.preamble import Preamble
from testbed.signals.profile import Profile
from testbed.signals.saving import profile_to_toml, save_profile
from testbed.signals.transmission import Transmission, transmission

__all__ = [
    "BUILT_IN_PROFILES",
    "Preamble",
    "Profile",
    "Transmission",
    "load_profile",
    "profile_from_dict",
    "profile_from_toml",
    "profile_to_dict",
    "profile_to_toml",
    "save_profile",
    "template_profile",
    "transmission",
]
