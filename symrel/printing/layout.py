"""Sets an `Expr` in lines. It adds brackets and line breaks, and changes nothing else.

A `Style` supplies the marks and their widths, so plain text and LaTeX share all of this.

To add a kind of expression, give it a case in `Layout._box` and a mark in both styles.
"""

from collections.abc import Sequence
from typing import Protocol

from symrel.algebra.naming import Title
from symrel.printing import expression as ex
from symrel.printing.boxes import EMPTY, Box, Piece, join, wrap
from symrel.printing.expression import Expr, Kind
from symrel.printing.line_breaking import LineBreaker
from symrel.printing.names import Names
from symrel.printing.tidying.families import split_name

_OPEN_ENDED = (Kind.LIMIT, Kind.ROOT_SUM, Kind.FAMILY)  # on the page they reach to the end of their term
_SHORT_FRACTION = 45  # the cost up to which a fraction in an argument is set with a slash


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
        expr = self._with_true_families(expr)
        if left.width + self.box(expr).width <= room:
            return [join([left, self.box(expr)])]
        breaker = LineBreaker(self, room)
        return wrap(
            ([Piece(left, left)] if left.text else []) + breaker.pieces(expr, int(bool(left.text))), room
        )

    def _with_true_families(self, root: Expr) -> Expr:
        """A family is written out if some member does not look like the rest, as when it was renamed."""
        written = {}
        for family in (expr for expr in ex.walk([root]) if expr.kind is Kind.FAMILY):
            operation, members = family.data[0], ex.members(family)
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
                head = self.head(expr)
                return join([head, style.group(self._argument(args[0], flat))]) if args else head
        before, after = self.ends(expr)
        body = self.box(args[0], flat)
        return join([before, style.group(body) if self.brackets_body(expr) else body, after])

    def head(self, expr: Expr) -> Box:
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
            boxes.append(self.sign(minus, first=not boxes))
            boxes.append(self.style.group(box) if term.kind is Kind.SUM else box)
        return join(boxes)

    def sign(self, minus: bool, first: bool) -> Box:
        if first:
            return self.style.negative if minus else EMPTY
        return self.style.minus if minus else self.style.plus

    def is_bracketed(self, factor: Expr, last: bool, flat: bool) -> bool:
        if factor.kind is Kind.SUM:
            return True
        if last or not self.style.is_typeset:
            return False
        return factor.kind in _OPEN_ENDED or (flat and factor.kind is Kind.FRACTION)

    def _product(self, factors: Sequence[Expr], flat: bool) -> Box:
        boxes: list[Box] = []
        for count, factor in enumerate(factors, 1):
            box = self.box(factor, flat)
            if self.is_bracketed(factor, count == len(factors), flat):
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

    def brackets_body(self, expr: Expr) -> bool:
        return self.style.is_typeset and expr.kind is not Kind.INVERSE and expr.args[0].kind is Kind.SUM

    def ends(self, expr: Expr) -> tuple[Box, Box]:
        style, bound = self.style, self.box(expr.args[1])
        match expr.kind:
            case Kind.INTEGRAL:
                return style.integral(bound, self.box(expr.args[2], flat=True))
            case Kind.LIMIT:
                return style.limit()
            case Kind.INVERSE:
                return style.inverse(ex.is_tall(expr.args[0]))
            case Kind.ROOT_SUM:
                return style.root_sum(bound, self.box(expr.args[2], flat=True))
        indices = join(
            map(self.box, ex.factors_of(expr.args[1])), Box("<", 7) if style.is_typeset else Box(" < ", 3)
        )
        return style.family(expr.data[0], indices, expr.data[1])
