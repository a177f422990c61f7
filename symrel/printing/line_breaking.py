"""Breaks an expression that is wider than its line.

What fits a line is never broken. What does not is broken at its loosest signs first, and the lines inside a
bracket or a product are indented:

    a*(b + c + d
        + e + f)
    + g

Each part is broken knowing its `_Place`: how deep it is, and what must stand on its first and last lines.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from symrel.printing import expression as ex
from symrel.printing.boxes import EMPTY, Box, Piece, join
from symrel.printing.expression import Expr, Kind

if TYPE_CHECKING:
    from symrel.printing.layout import Layout

_DIGITS_IN_A_GROUP = 5
_CONDITIONS = ("at_least", "below")


class _Place(NamedTuple):
    depth: int
    lead: float = 0  # the width before it, if it starts a line
    tail: float = 0  # the width that must follow it


class _Chunk(NamedTuple):
    """A piece of a broken expression, after the sign that joins it to the one before."""

    box: Box
    depth: int
    sign: Box = EMPTY
    opening_sign: Box = EMPTY
    breaks: bool = False


class LineBreaker:
    def __init__(self, layout: Layout, room: float) -> None:
        self._layout, self._style, self._room = layout, layout.style, room
        self._deepest = 3 if layout.style.is_typeset else 8  # indents

    def pieces(self, expr: Expr, depth: int) -> list[Piece]:
        place = _Place(depth, self._indent(depth))
        found = []
        for chunk in self._sum(expr, place) if expr.kind is Kind.SUM else self._chunks(expr, place):
            opening = join(
                [*[self._style.indent] * min(chunk.depth, self._deepest), chunk.opening_sign, chunk.box]
            )
            found.append(Piece(join([chunk.sign, chunk.box]), opening, chunk.breaks))
        return found

    def _indent(self, depth: int) -> float:
        return min(depth, self._deepest) * self._style.indent.width

    def _fits(self, box: Box, place: _Place) -> bool:
        return place.lead + box.width + place.tail <= self._room

    def _chunks(self, expr: Expr, place: _Place) -> list[_Chunk]:
        layout, style = self._layout, self._style
        box = layout.box(expr)
        if self._fits(box, place):
            return [_Chunk(box, place.depth)]
        if expr.kind is Kind.SUM:
            return self._sum(expr, place)
        if expr.kind is Kind.PRODUCT:
            return self._product(expr.args, place)
        if expr.kind is Kind.FRACTION:
            return self._fraction(expr, place)
        if expr.kind is Kind.POWER and (expr.args[0].args or ex.is_whole(expr.args[0])):
            raised = style.power(EMPTY, layout.box(expr.args[1], flat=True))
            return self._in_brackets(expr.args[0], place, after=raised)
        if expr.kind in (Kind.CALL, Kind.PART) and expr.args and expr.data not in _CONDITIONS:
            opening, closing = style.brackets(any(map(ex.is_tall, expr.args)))
            return self._enclosed(expr.args, place, join([layout.head(expr), opening]), closing)
        if expr.kind in ex.BINDING:
            before, after = layout.ends(expr)
            if layout.brackets_body(expr):
                return self._in_brackets(expr.args[0], place, before, after)
            return self._enclosed(expr.args[:1], place, before, after)
        if ex.is_whole(expr) and style.is_typeset:
            starts = range(0, len(expr.data), _DIGITS_IN_A_GROUP)
            return [_Chunk(style.digits(expr.data[n : n + _DIGITS_IN_A_GROUP]), place.depth) for n in starts]
        return [_Chunk(box, place.depth)]

    def _sum(self, expr: Expr, place: _Place) -> list[_Chunk]:
        chunks: list[_Chunk] = []
        after_broken = False
        for count, (minus, term) in enumerate(ex.terms_of(expr), 1):
            sign = self._layout.sign(minus, first=not chunks)
            lead = (self._indent(place.depth) if chunks else place.lead) + sign.width
            own = _Place(place.depth, lead, place.tail if count == len(expr.args) else 0)
            first, *rest = self._in_brackets(term, own) if term.kind is Kind.SUM else self._chunks(term, own)
            if chunks:  # a broken term keeps its lines to itself, unless it follows a mere 1
                follows_little = len(chunks) == 1 and chunks[0].box.width < self._room / 20
                breaks = after_broken or (bool(rest) and not follows_little)
                first = first._replace(sign=sign, opening_sign=sign, breaks=breaks)
            else:
                first = first._replace(box=join([sign, first.box]))
            chunks += [first, *rest]
            after_broken = bool(rest)
        return chunks

    def _later_factor(self, place: _Place, is_last: bool) -> _Place:
        lead = self._indent(place.depth + 1) + self._style.cross.width
        return _Place(place.depth + 1, lead, place.tail if is_last else 0)

    def _product(self, factors: Sequence[Expr], place: _Place) -> list[_Chunk]:
        chunks: list[_Chunk] = []
        for count, factor in enumerate(factors, 1):
            is_last = count == len(factors)
            own = self._later_factor(place, is_last) if chunks else place._replace(tail=place.tail * is_last)
            if self._layout.is_bracketed(factor, is_last, flat=False):
                first, *rest = self._in_brackets(factor, own)
            else:
                first, *rest = self._chunks(factor, own)
            if chunks:
                sign = self._style.between(chunks[-1].box, first.box)
                breaks = bool(rest) and sum(chunk.box.width for chunk in chunks) > self._room / 2
                first = first._replace(sign=sign, opening_sign=self._style.cross, breaks=breaks)
            chunks += [first, *rest]
        return chunks

    def _fraction(self, expr: Expr, place: _Place) -> list[_Chunk]:
        later = self._later_factor(place, is_last=True)
        room = self._room - max(later.lead, place.lead) - later.tail - 3
        above, rows = ex.factors_of(expr.args[0]), self._rows(ex.factors_of(expr.args[1]), room)
        if self._style.is_typeset:
            factors = self._stacked(above, rows, room)
            return (
                [_Chunk(self._layout.box(expr), place.depth)]
                if expr in factors
                else self._product(factors, place)
            )
        chunks = self._product(above, place._replace(tail=0))
        for row in rows:
            is_compound = row.kind in (Kind.SUM, Kind.PRODUCT, Kind.FRACTION)
            first, *rest = self._in_brackets(row, later) if is_compound else self._chunks(row, later)
            chunks += [first._replace(sign=Box("/", 1), opening_sign=Box(" / ", 3)), *rest]
        return chunks

    def _rows(self, factors: Sequence[Expr], room: float) -> list[Expr]:
        """The factors, in products that each fit the room or have one factor."""
        rows: list[Expr] = []
        for factor in factors:
            if rows and self._layout.box(longer := ex.product([rows[-1], factor])).width <= room:
                rows[-1] = longer
            else:
                rows.append(factor)
        return rows

    def _stacked(self, above: Sequence[Expr], below: Sequence[Expr], room: float) -> list[Expr]:
        """A fraction that is wider than a line, as a product of fractions that are not."""
        box, tops = self._layout.box, self._rows(above, room)
        factors = []
        for row in below:
            if box(row).width > room:
                factors.append(ex.power(row, ex.total([(True, ex.ONE)])))
            elif tops and box(tops[0]).width <= room:
                factors.append(ex.fraction(tops.pop(0), row))
            else:
                factors.append(ex.fraction(ex.ONE, row))
        return [*factors, *(factor for top in tops if top is not ex.ONE for factor in ex.factors_of(top))]

    def _in_brackets(
        self, expr: Expr, place: _Place, before: Box = EMPTY, after: Box = EMPTY
    ) -> list[_Chunk]:
        whole = join([before, self._style.group(self._layout.box(expr)), after])
        if self._fits(whole, place):
            return [_Chunk(whole, place.depth)]
        opening, closing = self._style.brackets(ex.is_tall(expr))
        return self._enclosed([expr], place, join([before, opening]), join([closing, after]))

    def _enclosed(self, args: Sequence[Expr], place: _Place, before: Box, after: Box) -> list[_Chunk]:
        """The ends stay with what they enclose, unless they would leave it too little of the line."""
        comma, depth = self._style.comma, place.depth + 1
        opens_alone = place.lead + before.width > 0.55 * self._room
        closes_alone = place.tail + after.width > 0.4 * self._room
        chunks: list[_Chunk] = []
        for count, arg in enumerate(args, 1):
            lead = self._indent(depth) if chunks or opens_alone else place.lead + before.width
            tail = comma.width if count < len(args) else 0 if closes_alone else place.tail + after.width
            own = _Place(depth, lead, tail)
            chunks += self._sum(arg, own) if arg.kind is Kind.SUM else self._chunks(arg, own)
            if count < len(args):
                chunks[-1] = chunks[-1]._replace(box=join([chunks[-1].box, comma]))
        if closes_alone:
            chunks.append(_Chunk(after, depth))
        else:
            chunks[-1] = chunks[-1]._replace(box=join([chunks[-1].box, after]))
        if opens_alone:
            return [_Chunk(before, place.depth), *chunks]
        return [_Chunk(join([before, chunks[0].box]), place.depth), *chunks[1:]]
