"""A formula as it is arranged on the page.

The graph of `algebra` is canonical: it has one order of terms, and it cannot tell 2(a + b) from 2a + 2b. An
`Expr` says just what a reader sees, so that text, LaTeX and SymPy steps can all show one form. It may refer to a
`Part`, which is a line of the "where" list.

Each expression carries two estimates, in points of LaTeX at 10 pt. `width` is the room that it takes. `cost` is
how much there is to read: both sides of a fraction count, and brackets count extra. Both are whole numbers that
follow from the expression alone, so a choice by cost is the same everywhere.
"""

from __future__ import annotations

import enum
import re
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq, fmpz

from symrel.algebra import graph
from symrel.algebra.graph import Node
from symrel.algebra.naming import Title
from symrel.parameters import natural_key
from symrel.printing.latex_letters import GREEK

SIGN_COST = 12
BRACKET_COST = 13
_NESTED_FRACTION_COST = 22
LINE = 185  # the width of a right-hand side in two columns
_OVERRUN_COST = 50  # the most for a denominator that needs a name or a second line
_MOST = 10**9


class Kind(enum.Enum):
    NUMBER = enum.auto()  # data: its digits, with no sign
    SYMBOL = enum.auto()  # data: a parameter's name
    VARIABLE = enum.auto()  # data: t or s, or the letter that a bound variable has unless that is taken
    MEMBER = enum.auto()  # (index,), data a letter: the λ_i of a product or a sum over a family
    INFINITY = enum.auto()
    SUM = enum.auto()  # data: for each term, whether it has a minus sign
    PRODUCT = enum.auto()
    FRACTION = enum.auto()  # (above, below)
    POWER = enum.auto()  # (base, exponent)
    CALL = enum.auto()  # data: the function's name
    PART = enum.auto()  # () or (argument,), data: (the part, its number of primes)
    INTEGRAL = enum.auto()  # (integrand, variable, end), from 0
    LIMIT = enum.auto()  # (function, t), as t → ∞
    INVERSE = enum.auto()  # (transform, s): a function of t
    ROOT_SUM = enum.auto()  # (term, variable, polynomial)
    FAMILY = (
        enum.auto()
    )  # (term, its indices), data: ("sum" or "product", the subscripts, each term's symbols)


BINDING = (
    Kind.INTEGRAL,
    Kind.LIMIT,
    Kind.INVERSE,
    Kind.ROOT_SUM,
    Kind.FAMILY,
)  # the second argument is bound


class Expr:
    """Equal arrangements are the same object."""

    __slots__ = ("__weakref__", "args", "cost", "data", "divides", "kind", "names", "variables", "width")

    kind: Kind
    args: tuple[Expr, ...]
    data: Any
    cost: int
    width: int
    divides: bool  # has a fraction bar, outside exponents and arguments
    variables: frozenset[str]  # the free ones
    names: tuple[Any, ...]  # sort keys of its first few symbols


@dataclass(eq=False)
class Part:
    """A definition. Its body is in terms of its variable, if it has one."""

    title: Title
    variable: str = ""
    body: Expr = field(default_factory=lambda: number(0))
    keep: bool = False  # it stays a line of its own, however short and seldom used
    start: Expr | None = None  # with this value at time 0, the body is the part's derivative
    solution: Callable[[], Expr] | None = None  # of an unknown of some equations, without those
    unknown: Node | None = None  # the function of time that it stands for in equations, which may be a state
    system: int = 0  # the same for the unknowns of one system of equations
    rank: int = 0  # orders it among the other parts in a sum


_known: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()


def make(kind: Kind, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    key = (kind, args, data)
    expr = _known.get(key)
    if expr is None:
        expr = Expr()
        expr.kind, expr.args, expr.data = kind, args, data
        cost, width = _measured(expr)
        expr.cost, expr.width = min(cost, _MOST), min(width, _MOST)
        expr.divides = kind is Kind.FRACTION or (
            kind in (Kind.SUM, Kind.PRODUCT) and any(arg.divides for arg in args)
        )
        expr.variables = _free_variables(expr)
        expr.names = _first_names(expr)
        expr = _known.setdefault(key, expr)
    return expr


def _free_variables(expr: Expr) -> frozenset[str]:
    if expr.kind is Kind.VARIABLE:
        return frozenset([expr.data])
    free = frozenset().union(*[arg.variables for arg in expr.args])
    if expr.kind in BINDING:
        free -= expr.args[1].variables
    return free | {"t"} if expr.kind is Kind.INVERSE else free


def _first_names(expr: Expr) -> tuple[Any, ...]:
    if expr.kind is Kind.SYMBOL:
        return ((1, natural_key(expr.data), expr.data),)
    if len(expr.args) == 1 and expr.kind is not Kind.PART:
        return expr.args[0].names
    names = {name for arg in expr.args for name in arg.names}
    if expr.kind is Kind.PART:
        part = expr.data[0]
        names.add((0 if part.title.letter == "Lambda" else 2, natural_key(part.title.owner), part.rank))
    return tuple(sorted(names)[:8])


def _name_size(name: str) -> tuple[int, int]:
    head, _, tail = name.partition("_")
    letter = 6 if head in GREEK or len(head) == 1 else 6 * len(head)
    return min(letter, 18) + 4 * min(len(tail), 5), letter + int(4.4 * len(tail))


def _measured(expr: Expr) -> tuple[int, int]:
    """The cost and the width."""
    kind, args = expr.kind, expr.args
    cost, width = sum(arg.cost for arg in args), sum(arg.width for arg in args)
    if kind is Kind.NUMBER:
        return 2 + 4 * len(expr.data), 5 * len(expr.data)
    if kind is Kind.SYMBOL:
        return _name_size(expr.data)
    if kind is Kind.SUM:
        signs = len(args) - 1 + expr.data[0]
        inner = sum(arg.kind is Kind.SUM for arg in args)
        return cost + SIGN_COST * signs + BRACKET_COST * inner, width + 12 * signs + 8 * inner
    if kind is Kind.PRODUCT:
        sums = [arg for arg in args if arg.kind is Kind.SUM]
        if args[0].kind is Kind.FRACTION and args[0].args[0] is ONE and any(arg.divides for arg in sums):
            cost += _NESTED_FRACTION_COST  # it is a fraction of fractions all the same
        return cost + sum(map(_bracket_cost, sums)), width + 9 * len(sums) + len(args)
    if kind is Kind.FRACTION:
        nested = sum(_NESTED_FRACTION_COST + arg.cost // 2 for arg in args if arg.divides and _is_nested(arg))
        overrun = max(args[1].width - LINE, 0)
        return cost + 7 + nested + min(overrun, _OVERRUN_COST), max(arg.width for arg in args) + 3
    if kind is Kind.POWER:
        base, exponent = args
        bracket = base.kind in (Kind.SUM, Kind.PRODUCT, Kind.FRACTION, Kind.POWER)
        return cost + BRACKET_COST * bracket, base.width + 9 * bracket + exponent.width * 4 // 5
    if kind is Kind.CALL and expr.data == "exp":
        return cost, 5 + width * 3 // 4  # its minus sign stands for the e
    if kind is Kind.PART:
        title = expr.data[0].title
        own = _name_size(f"x_{title.owner or 1}")
        more = 9 * bool(args) + 3 * expr.data[1] + 15 * len(title.derivatives)
        return cost + own[0] + more, width + own[1] + more
    if kind is Kind.FAMILY:
        listed = 30 + 4 * len(",".join(expr.data[1]))
        return cost + 45, width + listed
    own_size = {Kind.VARIABLE: 5, Kind.MEMBER: 5, Kind.INFINITY: 10, Kind.CALL: 18}.get(kind, 30)
    return cost + own_size, width + own_size


def _is_nested(side: Expr) -> bool:
    """Whether a side of a fraction has fractions of its own, other than the likes of λ/2."""
    if side.kind is Kind.FRACTION:
        return side.args[1].kind is not Kind.NUMBER
    return any(arg.divides and _is_nested(arg) for arg in side.args)


def _bracket_cost(total: Expr) -> int:
    """Brackets within brackets are harder to read. A complement 1 - x reads as one thing."""
    if total.data == (False, True) and total.args[0] is ONE and not total.divides:
        return -7
    inner = (factor for term in total.args if term.kind is Kind.PRODUCT for factor in term.args)
    return BRACKET_COST + 6 * any(factor.kind is Kind.SUM for factor in inner)


def decimal_text(value: fmpq, always: bool = False) -> str | None:
    """A positive rational as an exact decimal, where that reads better than a fraction."""
    denominator = value.q
    if denominator == 1 or (denominator < 100 and denominator != 10 and not always):
        return None
    if denominator.bit_length() > 1000 or fmpz(10) ** denominator.bit_length() % denominator:
        return None
    places = next(n for n in range(1001) if not fmpz(10) ** n % denominator)
    digits = str(value.p * fmpz(10) ** places // denominator)
    if len(digits) >= 23 or len(digits) > max(len(str(value.p)) + len(str(denominator)) - 2, 2 + always):
        return None
    if places - len(digits) > 3:
        mantissa = f"{digits[0]}.{digits[1:]}".rstrip(".")
        return f"{mantissa}e-{places - len(digits) + 1}"
    digits = digits.rjust(places + 1, "0")
    return f"{digits[:-places]}.{digits[-places:]}"


def number(digits: int | fmpz | str) -> Expr:
    return make(Kind.NUMBER, (), str(digits))


def symbol(name: str) -> Expr:
    return variable(name) if name in ("t", "s") else make(Kind.SYMBOL, (), name)


def variable(name: str) -> Expr:
    return make(Kind.VARIABLE, (), name)


ONE, T, S = number(1), variable("t"), variable("s")
Signed = tuple[bool, Expr]  # a term, with whether it has a minus sign


def total(terms: Sequence[Signed]) -> Expr:
    if not terms:
        return number(0)
    if len(terms) == 1 and not terms[0][0]:
        return terms[0][1]
    return make(Kind.SUM, tuple([term for _, term in terms]), tuple([minus for minus, _ in terms]))


def terms_of(expr: Expr) -> list[Signed]:
    return list(zip(expr.data, expr.args, strict=True)) if expr.kind is Kind.SUM else [(False, expr)]


def product(factors: Iterable[Expr]) -> Expr:
    flat = tuple([inner for factor in factors if factor is not ONE for inner in factors_of(factor)])
    if len(flat) < 2:
        return flat[0] if flat else ONE
    return make(Kind.PRODUCT, flat)


def factors_of(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if expr.kind is Kind.PRODUCT else (expr,)


def fraction(above: Expr, below: Expr) -> Expr:
    return above if below is ONE else make(Kind.FRACTION, (above, below))


def power(base: Expr, exponent: Expr | int) -> Expr:
    exponent = number(exponent) if isinstance(exponent, int) else exponent
    return base if exponent is ONE else make(Kind.POWER, (base, exponent))


def call(name: str, *args: Expr) -> Expr:
    return make(Kind.CALL, args, name)


def reference(part: Part, argument: Expr | None = None, primes: int = 0) -> Expr:
    if argument is None and part.variable:
        argument = variable(part.variable)
    return make(Kind.PART, () if argument is None else (argument,), (part, primes))


def is_whole(expr: Expr) -> bool:
    return expr.kind is Kind.NUMBER and bool(re.fullmatch(r"\d+", expr.data))


def walk(roots: Iterable[Expr], into: Callable[[Expr], Iterable[Expr]] | None = None) -> list[Expr]:
    """Every expression below the roots, arguments first."""
    return graph.walk(roots, into)  # type: ignore[arg-type, return-value]


def holds_function(expr: Expr) -> bool:
    """Whether it is a named function at some argument, or a sum of multiples of such."""
    if expr.kind in (Kind.SUM, Kind.PRODUCT):
        return any(map(holds_function, expr.args))
    return expr.kind is Kind.PART and bool(expr.args) and expr.data[0].title.letter != "q"


def is_tall(expr: Expr) -> bool:
    """Whether it needs large brackets."""
    return expr.divides or any(inner.kind in BINDING for inner in walk([expr]))


def members(family: Expr) -> list[Expr]:
    """The terms or factors of a family, written out."""
    return [replaced(family.args[0], dict(symbols)) for symbols in family.data[2]]


def with_definitions(expr: Expr) -> tuple[Expr, ...]:
    """For `walk`: the arguments, and what a part is defined as."""
    if expr.kind is not Kind.PART:
        return expr.args
    part = expr.data[0]
    return (*expr.args, part.body) if part.start is None else (*expr.args, part.body, part.start)


def parts_of(root: Expr) -> list[Part]:
    """The parts that the expression needs, each after those that it needs in turn, unless they form a cycle."""
    references = (expr for expr in walk([root], with_definitions) if expr.kind is Kind.PART)
    return list(dict.fromkeys(expr.data[0] for expr in references))


def replaced(root: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """With other expressions in place of some. A product that lands in a product merges with it."""
    done = dict(values)
    for expr in walk([root], lambda expr: () if expr in values else expr.args):
        if expr not in values:
            done[expr] = rebuilt(expr, [done[arg] for arg in expr.args])
    return done[root]


def at(root: Expr, name: str, value: Expr) -> Expr:
    """With a value in place of a free variable."""
    own = variable(name)
    if value is own:
        return root
    done = {own: value}
    for expr in walk([root], lambda expr: expr.args if name in expr.variables else ()):
        if expr is not own:
            done[expr] = expr
            if name in expr.variables:
                done[expr] = spliced(rebuilt(expr, [done[arg] for arg in expr.args]))
    return done[root]


def spliced(expr: Expr) -> Expr:
    """Without the brackets round a sum that is added."""
    if expr.kind is not Kind.SUM:
        return expr
    terms: list[Signed] = []
    for minus, term in terms_of(expr):
        terms += [(minus, term)] if minus else terms_of(term)
    return total(terms)


def rebuilt(expr: Expr, args: Sequence[Expr]) -> Expr:
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    if expr.kind is Kind.PRODUCT:
        return product(args)
    return make(expr.kind, tuple(args), expr.data)
