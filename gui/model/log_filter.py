"""The filter that the user types above the log of detections."""

from collections.abc import Iterable

from testbed.results.log import Row
from testbed.results.views.palette import method_title
from testbed.search import method_name


def filtered(rows: Iterable[Row], text: str, methods: Iterable[str]) -> Iterable[Row]:
    """The rows that match words such as "3 5 csa N=8 >20": users, methods, and the least SNR in dB."""
    words = text.casefold().replace(",", " ").replace("> ", ">").split()
    if not words:
        return rows
    titles = {method: f"{method_name(method)} {method_title(method)}".casefold() for method in methods}
    # "mine.py:detect" answers to that, and to "mine.py" and "detect".
    spellings = {
        (name, method)
        for method, title in titles.items()
        for name in (*title.split(), *title.replace(":", " ").split())
    }
    named = [
        {method for name, method in spellings if name == word} for word in words if word in dict(spellings)
    ]
    # "mf csa" is either of the two, and "csa N=8" is the receivers that fit both words.
    wanted = named and (set.intersection(*named) or set.union(*named))
    floors = {word: floor for word in words if (floor := _floor_db(word)) is not None}
    least_db = max(floors.values(), default=float("-inf"))
    users = {word for word in words if word not in dict(spellings) and word not in floors}
    return (
        row
        for row in rows
        if (not users or row[1].casefold() in users)
        and (not wanted or row[2] in wanted)
        and row[4] > least_db
    )


def _floor_db(word: str) -> float | None:
    try:
        return float(word[1:].removesuffix("db")) if word.startswith(">") else None
    except ValueError:
        return None
