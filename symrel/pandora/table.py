"""The temporal truth table."""

import html
from collections.abc import Iterator, Sequence

import numpy as np

from symrel.errors import ModelError, TooLarge, listing, quoted
from symrel.pandora import orders, terms
from symrel.pandora.terms import Term
from symrel.printing import notebook

MAX_EVENTS = 9
MAX_PRINTED = 10_000
_BRIEF = 160


def rows_text(events: int, ties: bool = True) -> str:
    return f"{orders.row_count(events, ties):,} rows" if events <= 30 else "more than 10^32 rows"


class TruthTable:
    """One row for each order of the events; one column for each event, and then one for each tree.

    A cell is a sequence value: 1 for first, 2 for second, 0 for never, and -1 for the instant of TRUE.
    """

    def __init__(self, roots: Sequence[Term], labels: Sequence[str], ties: bool = True) -> None:
        self.events = tuple(terms.names(*roots))
        self.columns = (*self.events, *labels)
        if len(self.events) > MAX_EVENTS:
            raise TooLarge(
                f"A truth table of {len(self.events)} events has {rows_text(len(self.events), ties)}; the limit is "
                f"{MAX_EVENTS} events. Use prove, which needs no table."
            )
        instants = orders.all_orders(len(self.events), ties)
        results = orders.evaluate(roots, dict(zip(self.events, instants, strict=True)), instants.shape[1])
        cells = np.empty((len(self.columns), instants.shape[1]), dtype=np.int8)
        for line, column in zip(cells, (*instants, *results), strict=True):
            line[:] = orders.sequence_values(column)
        cells.flags.writeable = False
        self.values = cells.T

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return (tuple(row.tolist()) for row in self.values)

    def __getitem__(self, column: str) -> np.ndarray:
        """The column of this name."""
        if column not in self.columns:
            raise ModelError(f"The table has no column {quoted(column)}. It has {listing(self.columns)}.")
        return self.values[:, self.columns.index(column)]

    def _cells(self, limit: int) -> list[list[str]]:
        shown = self.values if len(self) <= limit else np.concatenate([self.values[:20], self.values[-5:]])
        rows = [list(map(str, row)) for row in shown.tolist()]
        return rows if len(self) <= limit else [*rows[:20], ["..."] * len(self.columns), *rows[20:]]

    def _text(self, limit: int) -> str:
        rows = [list(self.columns), *self._cells(limit)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = []
        for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
            cells = [cell.center(width) for cell, width in zip(row, widths, strict=True)]
            lines.append(
                (
                    "  ".join(cells[: len(self.events)]) + "  :  " + "   ".join(cells[len(self.events) :])
                ).rstrip()
            )
        return "\n".join(lines + [f"{len(self):,} rows"] * (len(self) > limit))

    def __str__(self) -> str:
        return self._text(MAX_PRINTED)

    def __repr__(self) -> str:
        return self._text(_BRIEF)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            styles = [
                "text-align:center" + ";border-left:1px solid" * (n == len(self.events))
                for n in range(len(cells))
            ]
            return "".join(
                f'<{tag} style="{s}">{html.escape(notebook.cut(c, notebook.CELL_CHARACTERS))}</{tag}>'
                for s, c in zip(styles, cells, strict=True)
            )

        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self._cells(_BRIEF))
        head = f"<thead><tr>{line('th', self.columns)}</tr></thead>"
        kind = "tex2jax_ignore mathjax_ignore"  # names are text, even between dollar signs
        return f'<table class="{kind}">{head}<tbody>{body}</tbody></table><p>{len(self):,} rows</p>'
