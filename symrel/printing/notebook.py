"""What results show in a notebook. All of it is bounded, so that a browser stays quick."""

import html
import itertools
from collections.abc import Sequence

MATH_CHARACTERS = 20_000
TEXT_CHARACTERS = 20_000
CELL_CHARACTERS = 600
NOT_MATH = 'class="tex2jax_ignore mathjax_ignore"'  # names are text, even between dollar signs


def cut(text: str, limit: int = TEXT_CHARACTERS) -> str:
    return text if len(text) <= limit else f"{text[:limit]}... ({len(text):,} characters)"


def first_lines(lines: Sequence[str], count: int, characters: int) -> list[str]:
    totals = itertools.accumulate(map(len, lines[:count]))
    return [line for line, total in zip(lines, totals, strict=False) if total <= characters]


def preformatted(text: str) -> str:
    return f'<pre {NOT_MATH} style="white-space:pre-wrap">{html.escape(cut(text))}</pre>'


def table(
    head: Sequence[str], rows: Sequence[Sequence[str]], total: int | None = None, note: str = ""
) -> str:
    """`rows` are the first of `total` rows."""

    def line(tag: str, cells: Sequence[str]) -> str:
        style = "text-align:left;white-space:pre-wrap"
        shown = (html.escape(cut(cell, CELL_CHARACTERS)) for cell in cells)
        return "<tr>" + "".join(f'<{tag} style="{style}">{cell}</{tag}>' for cell in shown) + "</tr>"

    body = first_lines([line("td", row) for row in rows], len(rows), 3 * TEXT_CHARACTERS)
    hidden = (len(rows) if total is None else total) - len(body)
    notes = [f"... and {hidden:,} more"] * bool(hidden) + [html.escape(note)] * bool(note)
    grid = f"<table><thead>{line('th', head)}</thead><tbody>{''.join(body)}</tbody></table>" if rows else ""
    return f"<div {NOT_MATH}>{grid}{''.join(f'<p>{text}</p>' for text in notes)}</div>"
