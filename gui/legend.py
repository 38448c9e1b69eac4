"""What all views must show alike: the colour of each user, and the way that time is written."""

from dataclasses import dataclass, field

from gui.wording import Clock
from testbed.views.palette import user_colour


@dataclass
class Legend:
    users: tuple[str, ...] = ()
    clock: Clock = field(default_factory=Clock)

    def colour(self, user: str) -> str:
        return user_colour(user, self.users)
