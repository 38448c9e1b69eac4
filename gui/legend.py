"""What all views must show alike: a user's colour, a receiver's shape, and the way that time is written."""

from functools import lru_cache, partial

from gui.symbols import glyph, shapes_of
from gui.wording import Clock
from testbed.results.views.palette import method_title, user_colour
from testbed.search import Search, method_name


class Legend:
    def __init__(self, search: Search) -> None:
        self.clock = Clock()
        self.show_search(search)

    def show_search(self, search: Search) -> None:
        """From now on, `colour(user)` and `shape(method)` go by this search."""
        self.colour = lru_cache(256)(partial(user_colour, users=tuple(search.profile.users)))
        self._shapes = shapes_of(search.methods)

    def shape(self, method: str) -> str:
        return self._shapes.get(method) or method_name(method)

    def glyph(self, method: str) -> str:
        return glyph(self.shape(method))

    def title(self, method: str) -> str:
        return f"{self.glyph(method)} {method_title(method)}"
