"""Pieces of HTML. Each function escapes the text that it is given, so a capture's text stays text."""

import base64
import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NewType

from testbed.wording import as_flags

Html = NewType("Html", str)
Column = tuple[str, str]  # its heading, and the format of its numbers; empty for text

_MOST_CHARACTERS = 20_000


def escaped(text: object) -> Html:
    shown = (c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in str(text)[:_MOST_CHARACTERS])
    return Html(html.escape("".join(shown)))


def paragraph(text: str, kind: str = "note") -> Html:
    return Html(f'<p class="{kind}">{escaped(as_flags(text))}</p>')


def section(title: str, *parts: Html) -> Html:
    return Html("\n".join([f"<section><h2>{escaped(title)}</h2>", *parts, "</section>"]))


def image(png: bytes, description: str) -> Html:
    return Html(
        f'<img alt="{escaped(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )


def facts(pairs: Mapping[str, object]) -> Html:
    """Names and values. Those that are None or empty are left out."""
    items = (f"<dt>{escaped(name)}</dt><dd>{escaped(value)}</dd>" for name, value in pairs.items() if value)
    return Html(f"<dl>{''.join(items)}</dl>")


def table(columns: Mapping[str, Column], rows: Iterable[Mapping[str, Any]]) -> Html:
    def line(tag: str, cells: Sequence[str]) -> str:
        kinds = ("number" if style else "text" for _, style in columns.values())
        return "".join(
            f'<{tag} class="{k}">{escaped(cell)}</{tag}>' for k, cell in zip(kinds, cells, strict=True)
        )

    head = line("th", [heading for heading, _ in columns.values()])
    body = (line("td", [_cell(row.get(key), style) for key, (_, style) in columns.items()]) for row in rows)
    lines = "\n".join(f"<tr>{cells}</tr>" for cells in (head, *body))
    return Html(f'<div class="wide"><table>{lines}</table></div>')


def _cell(value: Any, style: str) -> str:
    return "\N{EN DASH}" if value is None or value != value else format(value, style)
