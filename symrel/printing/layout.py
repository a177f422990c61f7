"""Sets an `Expr` in lines. It adds brackets and line breaks, and changes nothing else.

A `Style` supplies the marks and their widths, so plain text and LaTeX share all of this. What fits a line is
never broken. What does not is broken at its loosest signs first, and the lines inside a bracket are indented:

    a*(b + c + d
       + e + f)
    + g

To add a kind of expression, give it a case in `Layout._box` and a mark in both styles.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from symrel.algebra.naming import Title
from symrel.printing import expression as ex
from symrel.printing.boxes import EMPTY, Box, Piece, join, wrap
from symrel.printing.expression import Expr, Kind
from symrel.printing.forms.families import split_name
from symrel.printing.names import Names

_OPEN_ENDED = (Kind.LIMIT, Kind.ROOT_SUM, Kind.FAMILY)  # on the page they reach to the end of their term
_CONDITIONS = ("at_least", "below")
_SHORT_FRACTION = 45  # the cost up to which a fraction in an argument is set with a slash
_DIGITS_IN_A_GROUP = 5


class Style(Protocol):
    plus: Box
    minus: Box
    negative: Box
    comma: Box
    indent: Box
    cross: Box  # the sign of a product at the start of a line
    is_typeset: bool  # it stacks fractions, raises exponents, and may break a long number

    def between(self, left: Box, right: Box) -> Box: ...  # the sign between two factors
    def digits(self, text: str) -> Box: ...
    def symbol(self, name: str) -> Box: ...
    def letter(self, name: str) -> Box: ...  # a variable or a constant such as pi
    def member(self, letter: str, index: Box) -> Box: ...
    def is_regular(self, name: str, letter: str, subscript: str) -> bool: ...  # it looks like these two
    def part(self, title: Title, primes: int) -> Box: ...
    def infinity(self) -> Box: ...
    def group(self, box: Box) -> Box: ...
    def brackets(self, tall: bool) -> tuple[Box, Box]: ...  # which may stand on different lines
    def power(self, base: Box, exponent: Box) -> Box: ...
    def fraction(self, above: Box, below: Box) -> Box: ...
    def call(self, name: str, args: Sequence[Box]) -> Box: ...
    def function(self, name: str) -> Box: ...
    def integral(self, variable: Box, end: Box) -> tuple[Box, Box]: ...  # what stands before, and after
    def limit(self) -> tuple[Box, Box]: ...
    def inverse(self, tall: bool) -> tuple[Box, Box]: ...
    def root_sum(self, variable: Box, polynomial: Box) -> tuple[Box, Box]: ...
    def family(self, operation: str, index: Box, members: Sequence[str]) -> tuple[Box, Box]: ...


class _Chunk(NamedTuple):
    """A piece of a broken expression, after the sign that joins it to the one before."""

    box: Box
    depth: int
    sign: Box = EMPTY
    opening_sign: Box = EMPTY
    breaks: bool = False


class Layout:
    def __init__(self, style: Style, names: Names) -> None:
        self.style, self._names = style, names
        self._boxes: dict[tuple[Expr, bool], Box] = {}

    def box(self, expr: Expr, flat: bool = False) -> Box:
        """The expression on one line. If it is `flat`, as in an exponent, its fractions have a slash."""
        key = expr, flat or not self.style.is_typeset
        if key not in self._boxes:
            self._boxes[key] = self._box(*key)
        return self._boxes[key]

    def lines(self, expr: Expr, room: float, left: Box = EMPTY) -> list[Box]:
        """With a `left` side, that starts the first line, and the others are indented."""
        style, expr = self.style, self._with_true_families(expr)
        if left.width + self.box(expr).width <= room:
            return [join([left, self.box(expr)])]
        depth = int(bool(left.text))
        chunks = self._chunks(
            expr, depth, room - depth * style.indent.width, must_break=expr.kind is Kind.SUM
        )
        pieces = [Piece(left, left)] if left.text else []
        for chunk in chunks:
            opening = join([*[style.indent] * chunk.depth, chunk.opening_sign, chunk.box])
            pieces.append(Piece(join([chunk.sign, chunk.box]), opening, chunk.breaks))
        return wrap(pieces, room)

    def _with_true_families(self, root: Expr) -> Expr:
        """A family is written out if some member does not look like the rest, as when it was renamed."""
        written = {}
        for family in (expr for expr in ex.walk([root]) if expr.kind is Kind.FAMILY):
            operation, _, members = family.data
            fixed = set(ex.walk(family.args))
            varying = [expr for expr in ex.walk(members) if expr.kind is Kind.SYMBOL and expr not in fixed]
            if not all(self.style.is_regular(symbol.data, *split_name(symbol.data)) for symbol in varying):
                terms = [(False, member) for member in members]
                written[family] = ex.total(terms) if operation == "sum" else ex.product(members)
        return ex.spliced(ex.replaced(root, written)) if written else root

    def _box(self, expr: Expr, flat: bool) -> Box:
        style, args = self.style, expr.args
        match expr.kind:
            case Kind.NUMBER:
                return style.digits(expr.data)
            case Kind.SYMBOL:
                return style.symbol(expr.data)
            case Kind.VARIABLE:
                return style.letter(self._names.variable(expr.data))
            case Kind.MEMBER:
                return style.member(expr.data, self.box(args[0]))
            case Kind.INFINITY:
                return style.infinity()
            case Kind.SUM:
                return self._sum(expr, flat)
            case Kind.PRODUCT:
                return self._product(args, flat)
            case Kind.FRACTION:
                return self._fraction(args[0], args[1], flat)
            case Kind.POWER:
                return style.power(self._base(args[0], flat), self.box(args[1], flat=True))
            case Kind.CALL:
                return style.call(expr.data, [self._argument(arg, flat, expr.data) for arg in args])
            case Kind.PART:
                head = self._head(expr)
                return join([head, style.group(self._argument(args[0], flat))]) if args else head
        before, after = self._ends(expr)
        body = self.box(args[0], flat)
        return join([before, style.group(body) if self._brackets_body(expr) else body, after])

    def _head(self, expr: Expr) -> Box:
        if expr.kind is Kind.CALL:
            return self.style.function(expr.data)
        part, primes = expr.data
        return self.style.part(self._names.title(part), primes)

    def _argument(self, expr: Expr, flat: bool, function: str = "") -> Box:
        fractions = (
            [inner for inner in ex.walk([expr]) if inner.kind is Kind.FRACTION] if expr.divides else []
        )
        short = all(inner.cost <= _SHORT_FRACTION for inner in fractions)
        return self.box(expr, flat or short or function == "exp")

    def _sum(self, expr: Expr, flat: bool) -> Box:
        boxes: list[Box] = []
        for minus, term in ex.terms_of(expr):
            box = self.box(term, flat)
            boxes.append(self._sign(minus, first=not boxes))
            boxes.append(self.style.group(box) if term.kind is Kind.SUM else box)
        return join(boxes)

    def _sign(self, minus: bool, first: bool) -> Box:
        if first:
            return self.style.negative if minus else EMPTY
        return self.style.minus if minus else self.style.plus

    def _is_bracketed(self, factor: Expr, last: bool, flat: bool) -> bool:
        if factor.kind is Kind.SUM:
            return True
        if last or not self.style.is_typeset:
            return False
        return factor.kind in _OPEN_ENDED or (flat and factor.kind is Kind.FRACTION)

    def _product(self, factors: Sequence[Expr], flat: bool) -> Box:
        boxes: list[Box] = []
        for count, factor in enumerate(factors, 1):
            box = self.box(factor, flat)
            if self._is_bracketed(factor, count == len(factors), flat):
                box = self.style.group(box)
            if boxes:
                boxes.append(self.style.between(boxes[-1], box))
            boxes.append(box)
        return join(boxes)

    def _fraction(self, above: Expr, below: Expr, flat: bool) -> Box:
        style = self.style
        if not flat:
            return style.fraction(self._argument(above, False), self._argument(below, False))
        top, bottom = self.box(above, True), self.box(below, True)
        if above.kind is Kind.SUM or (style.is_typeset and ex.factors_of(above)[-1].kind in _OPEN_ENDED):
            top = style.group(top)
        if below.kind in (Kind.SUM, Kind.PRODUCT, Kind.FRACTION):
            bottom = style.group(bottom)
        return join([top, Box("/", 5 if style.is_typeset else 1), bottom])

    def _base(self, base: Expr, flat: bool) -> Box:
        box = self.box(base, flat)
        if base.kind is Kind.PART:
            part, primes = base.data
            plain = bool(base.args) or not (primes or part.title.accent or part.title.derivatives)
        elif base.kind is Kind.CALL:
            plain = base.data not in ("exp", "sqrt") or not self.style.is_typeset
        else:
            plain = base.kind in (Kind.SYMBOL, Kind.VARIABLE, Kind.MEMBER) or ex.is_whole(base)
        return box if plain else self.style.group(box)

    def _brackets_body(self, expr: Expr) -> bool:
        return self.style.is_typeset and expr.kind is not Kind.INVERSE and expr.args[0].kind is Kind.SUM

    def _ends(self, expr: Expr) -> tuple[Box, Box]:
        style, bound = self.style, self.box(expr.args[1])
        match expr.kind:
            case Kind.INTEGRAL:
                return style.integral(bound, self.box(expr.args[2], flat=True))
            case Kind.LIMIT:
                return style.limit()
            case Kind.INVERSE:
                return style.inverse(_is_tall(expr.args[0]))
            case Kind.ROOT_SUM:
                return style.root_sum(bound, self.box(expr.args[2], flat=True))
        indices = join(
            map(self.box, ex.factors_of(expr.args[1])), Box("<", 7) if style.is_typeset else Box(" < ", 3)
        )
        return style.family(expr.data[0], indices, expr.data[1])

    def _chunks(self, expr: Expr, depth: int, room: float, must_break: bool = False) -> list[_Chunk]:
        """The expression in pieces that each fit the room, as far as it can be broken."""
        box, style = self.box(expr), self.style
        if box.width <= room and not must_break:
            return [_Chunk(box, depth)]
        if expr.kind is Kind.SUM:
            return self._broken_sum(expr, depth, room)
        if expr.kind is Kind.PRODUCT:
            return self._broken_product(expr.args, depth, room)
        if expr.kind is Kind.FRACTION:
            return self._broken_fraction(expr, depth, room)
        if expr.kind is Kind.POWER:
            raised = style.power(EMPTY, self.box(expr.args[1], flat=True))
            return self._in_brackets(expr.args[0], depth, room, after=raised)
        if expr.kind in (Kind.CALL, Kind.PART) and expr.args and expr.data not in _CONDITIONS:
            return self._broken_call(expr, depth, room)
        if expr.kind in ex.BINDING:
            before, after = self._ends(expr)
            if self._brackets_body(expr):
                return self._in_brackets(expr.args[0], depth, room, before, after)
            return self._enclosed([expr.args[0]], depth, room, before, after)
        if ex.is_whole(expr) and style.is_typeset:
            starts = range(0, len(expr.data), _DIGITS_IN_A_GROUP)
            return [_Chunk(style.digits(expr.data[n : n + _DIGITS_IN_A_GROUP]), depth) for n in starts]
        return [_Chunk(box, depth)]

    def _broken_sum(self, expr: Expr, depth: int, room: float) -> list[_Chunk]:
        chunks: list[_Chunk] = []
        after_broken = False
        for minus, term in ex.terms_of(expr):
            sign = self._sign(minus, first=not chunks)
            if term.kind is Kind.SUM:
                first, *rest = self._in_brackets(term, depth, room - sign.width)
            else:
                first, *rest = self._chunks(term, depth, room - sign.width)
            if chunks:  # a broken term keeps its lines to itself
                follows_little = len(chunks) == 1 and chunks[0].box.width < room / 10
                breaks = after_broken or (bool(rest) and not follows_little)
                first = first._replace(sign=sign, opening_sign=sign, breaks=breaks)
            else:
                first = first._replace(box=join([sign, first.box]))
            chunks += [first, *rest]
            after_broken = bool(rest)
        return chunks

    def _broken_product(self, factors: Sequence[Expr], depth: int, room: float) -> list[_Chunk]:
        style = self.style
        chunks: list[_Chunk] = []
        for count, factor in enumerate(factors, 1):
            own_room = room - style.indent.width - style.cross.width if chunks else room
            own_depth = depth + bool(chunks)
            if self._is_bracketed(factor, count == len(factors), flat=False):
                first, *rest = self._in_brackets(factor, own_depth, own_room)
            else:
                first, *rest = self._chunks(factor, own_depth, own_room)
            if chunks:
                sign = style.between(chunks[-1].box, first.box)
                breaks = bool(rest) and sum(chunk.box.width for chunk in chunks) > room / 2
                first = first._replace(sign=sign, opening_sign=style.cross, breaks=breaks)
            chunks += [first, *rest]
        return chunks

    def _broken_fraction(self, expr: Expr, depth: int, room: float) -> list[_Chunk]:
        style = self.style
        row_room = room - style.indent.width - style.cross.width - 3
        rows = self._rows(ex.factors_of(expr.args[1]), row_room)
        above = list(ex.factors_of(expr.args[0]))
        if style.is_typeset:
            factors = self._stacked(above, rows, row_room)
            return (
                [_Chunk(self.box(expr), depth)]
                if expr in factors
                else self._broken_product(factors, depth, room)
            )
        chunks = self._broken_product(above, depth, room)
        for row in rows:
            if row.kind in (Kind.SUM, Kind.PRODUCT, Kind.FRACTION):
                first, *rest = self._in_brackets(row, depth + 1, row_room)
            else:
                first, *rest = self._chunks(row, depth + 1, row_room)
            chunks += [first._replace(sign=Box("/", 1), opening_sign=Box(" / ", 3)), *rest]
        return chunks

    def _rows(self, factors: Sequence[Expr], room: float) -> list[Expr]:
        """The factors, in products that each fit the room or have one factor."""
        rows: list[Expr] = []
        for factor in factors:
            if rows and self.box(longer := ex.product([rows[-1], factor])).width <= room:
                rows[-1] = longer
            else:
                rows.append(factor)
        return rows

    def _stacked(self, above: Sequence[Expr], below: Sequence[Expr], room: float) -> list[Expr]:
        """A fraction that is wider than a line, as a product of fractions that are not."""
        tops = self._rows(above, room)
        factors = []
        for row in below:
            if self.box(row).width > room:
                factors.append(ex.power(row, ex.total([(True, ex.ONE)])))
            elif tops and self.box(tops[0]).width <= room:
                factors.append(ex.fraction(tops.pop(0), row))
            else:
                factors.append(ex.fraction(ex.ONE, row))
        return [*factors, *(factor for top in tops if top is not ex.ONE for factor in ex.factors_of(top))]

    def _broken_call(self, expr: Expr, depth: int, room: float) -> list[_Chunk]:
        opening, closing = self.style.brackets(any(map(_is_tall, expr.args)))
        return self._enclosed(expr.args, depth, room, join([self._head(expr), opening]), closing)

    def _in_brackets(
        self, expr: Expr, depth: int, room: float, before: Box = EMPTY, after: Box = EMPTY
    ) -> list[_Chunk]:
        whole = join([before, self.style.group(self.box(expr)), after])
        if whole.width <= room:
            return [_Chunk(whole, depth)]
        opening, closing = self.style.brackets(_is_tall(expr))
        return self._enclosed([expr], depth, room, join([before, opening]), join([closing, after]))

    def _enclosed(
        self, args: Sequence[Expr], depth: int, room: float, before: Box, after: Box
    ) -> list[_Chunk]:
        style = self.style
        inner_room = room - style.indent.width
        ends = min(max(before.width + after.width - style.indent.width, style.comma.width), room / 3)
        chunks: list[_Chunk] = []
        for arg in args:
            if chunks:
                chunks[-1] = chunks[-1]._replace(box=join([chunks[-1].box, style.comma]))
            chunks += self._chunks(
                arg,
                depth + 1,
                inner_room - (after.width if arg.kind is Kind.SUM else ends),
                arg.kind is Kind.SUM,
            )
        if chunks[-1].box.width + chunks[-1].opening_sign.width + after.width <= inner_room:
            chunks[-1] = chunks[-1]._replace(box=join([chunks[-1].box, after]))
        else:
            chunks.append(_Chunk(after, depth + 1))
        if before.width + chunks[0].box.width <= room:
            return [_Chunk(join([before, chunks[0].box]), depth), *chunks[1:]]
        return [_Chunk(before, depth), *chunks]


def _is_tall(expr: Expr) -> bool:
    return expr.divides or any(inner.kind in ex.BINDING for inner in ex.walk([expr]))
