"""The sidebar's section for the simulated scene."""

import math

from gui.panels.fields import Field
from gui.panels.request_fields import RequestSection
from gui.widgets import plain_tip
from testbed.runtime import Request
from testbed.signals import Profile
from testbed.simulation import Scene

_SNR_TIP = (
    "The energy of one chip, over all paths, against the noise density. The burst SNR of a detection counts "
    "its strongest path over all {chips} chips of the preamble, so it is up to {gain_db:.0f} dB higher."
)


class SceneSection(RequestSection):
    def __init__(self) -> None:
        super().__init__("Scene", "The channel between the users and the receiver.")
        self.snr = self.add_setting("snr_db", step=1, remembered_as="SNR")
        self.users = Field("Users", "Who may send, such as 1, 5. With antennas, also 1:angle=30.", "any")
        self.add_editor("Users", self.users)
        tip = "How many of them each burst draws. 0 leaves the air to the transmitter."
        self.active = self.add_setting("scene_active", step=1, tip=tip)
        self.offset = self.add_setting("scene_offset_hz", "0 Hz", 500)
        self.add_setting("paths", "the profile's", 1, rare=True)
        self.add_setting("channel", "random paths", rare=True)
        self.add_setting("scene_doppler_hz", "the profile's", 500, rare=True)
        self.add_switch("no_fading")
        self.snr.show_default(Scene.snr_db)

    def show_profile(self, profile: Profile) -> None:
        chips = next(iter(profile.users.values())).length
        self.snr.setToolTip(plain_tip(_SNR_TIP.format(chips=chips, gain_db=10 * math.log10(chips))))

    def show_request(self, request: Request) -> None:
        """With a transmitter, the users are its own, and the air is left to it."""
        super().show_request(request)
        self.users.show_text("" if request.tx else ", ".join(request.user or ()))
        if request.tx:
            self.active.show_value(0)
