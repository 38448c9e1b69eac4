"""What all views must show alike: the colour of each user, and the way that time is written."""

from functools import lru_cache, partial

from gui.wording import Clock
from testbed.views.palette import user_colour


class Legend:
    def __init__(self) -> None:
        self.clock = Clock()
        self.show_users(())

    def show_users(self, users: tuple[str, ...]) -> None:
        """From now on, `colour(user)` goes by these."""
        self.colour = lru_cache(256)(partial(user_colour, users=users))
