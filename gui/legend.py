"""What all views must show alike: a user's colour, a receiver's shape, and the way that time is written."""

from gui.symbols import glyph, shapes_of
from gui.wording import Clock
from testbed.results.views.palette import UserColours, method_title
from testbed.search import Search


class Legend:
    def __init__(self, search: Search) -> None:
        self.clock = Clock()
        self.show_search(search)

    def show_search(self, search: Search) -> None:
        """From now on, `colour(user)` and `shape(method)` go by this search."""
        self.colour = UserColours(tuple(search.profile.users))
        self._shapes = shapes_of(search.methods)

    def shape(self, method: str) -> str:
        return self._shapes.get(method) or shapes_of([*self._shapes, method])[method]

    def glyph(self, method: str) -> str:
        return glyph(self.shape(method))

    def title(self, method: str) -> str:
        return f"{self.glyph(method)} {method_title(method)}"
