"""The sidebar's section for the simulated scene."""

import math
from dataclasses import replace

from gui.panels.fields import Field, Section, users_of
from gui.widgets import plain_tip
from testbed.signals import Profile
from testbed.simulation import Scene

_SNR_TIP = (
    "The energy of one chip, over all paths, against the noise density. The burst SNR of a detection counts "
    "its strongest path over all {chips} chips of the preamble, so it is up to {gain_db:.0f} dB higher."
)


class SceneSection(Section):
    def __init__(self) -> None:
        super().__init__("Scene")
        self.snr = Field("Chip SNR", "", unit="dB", step=1)
        self._snr_label = self.add_editor("SNR", self.snr, "Chip SNR")
        self.users = self.add_field("Users", "Who may send, such as 1, 5.", "any")
        self.active = self.add_field(
            "At once", "How many of them each burst draws. 0 leaves the air to the transmitter.", step=1
        )
        self.offset = self.add_field(
            "Offset",
            "A carrier offset common to all users. A large one needs a Lock range.",
            "0 Hz",
            "Hz",
            500,
        )
        self.snr.show_default(Scene.snr_db)

    def scene(self, before: Scene, profile: Profile) -> Scene:
        snr_db = self.snr.number()
        scene = replace(
            before,
            profile=profile,
            snr_db=Scene.snr_db if snr_db is None else snr_db,
            users=users_of(self.users, profile),
            active=self.active.whole_number(),
            offset_hz=self.offset.number() or 0.0,
        )
        self.active.show_default(replace(scene, active=None).active_count)
        return scene

    def show_profile(self, profile: Profile) -> None:
        chips = next(iter(profile.users.values())).length
        for widget in (self.snr, self._snr_label):
            widget.setToolTip(plain_tip(_SNR_TIP.format(chips=chips, gain_db=10 * math.log10(chips))))

    def show_scene(self, scene: Scene) -> None:
        self.snr.show_number(None if scene.snr_db == Scene.snr_db else scene.snr_db)
        self.users.show_text(", ".join(scene.users or ()))
        self.active.show_number(scene.active)
        self.offset.show_number(scene.offset_hz or None)
