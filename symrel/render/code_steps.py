"""A graph as straight-line code. Each expression carries the value that it computes, rounding included."""

import collections
import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import acb_poly, ctx, fmpq, fmpq_poly

from symrel.algebra import graph
from symrel.algebra.functions import FUNCTIONS
from symrel.algebra.graph import TIME, ZERO, Node, Op
from symrel.algebra.special import root_parts
from symrel.errors import NoClosedForm
from symrel.formula.floats import to_float
from symrel.render.code_library import sum_over_roots

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_WIDTH = 80
_OPERATORS = {" + ": operator.add, " - ": operator.sub, "*": operator.mul, "/": operator.truediv}
_CALLS = {  # in NumPy, and in C
    **{name: (f"np.{name}({{0}})", f"{name}({{0}})") for name in ("exp", "expm1", "log", "sin", "cos")},
    **{name: (f"special.{name}({{0}})", f"{name}({{0}})") for name in ("erf", "erfc")},
    "atan": ("np.arctan({0})", "atan({0})"),
    "power": ("np.power({0}, {1})", "pow({0}, {1})"),
    "min": ("np.minimum({0}, {1})", "fmin({0}, {1})"),
    "max": ("np.maximum({0}, {1})", "fmax({0}, {1})"),
    "pi": ("np.pi", repr(math.pi)),
    "gamma": ("special.gamma({0})", "tgamma({0})"),
    "polygamma": ("special.polygamma({0}, {1})", None),
    "gamma_cdf": ("special.gammainc({0}, {1})", "{helper}({0}, {1}, 0)"),
    "gamma_tail": ("special.gammaincc({0}, {1})", "{helper}({0}, {1}, 1)"),
    "gamma_density": (
        "np.exp(special.xlogy(({0}) - 1.0, {1}) - ({1}) - special.gammaln({0}))",
        "(({1}) > 0.0 ? exp((({0}) - 1.0)*log({1}) - ({1}) - lgamma({0})) : pow(0.0, ({0}) - 1.0))",
    ),
    "switch": ("np.where({0} >= 0.0, {1}, {2})", "({0} >= 0.0 ? {1} : {2})"),
}


class Term(NamedTuple):
    text: str
    level: int  # how tightly it binds
    value: Any

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


class Steps:
    """`lines` assigns the temporaries, and `result` uses them. `inputs` has an identifier and a value by name."""

    def __init__(
        self, root: Node, inputs: Mapping[str, tuple[str, Any]], language: str, function: str
    ) -> None:
        self.lines: list[tuple[str, str]] = []
        self.helper, self.finds_roots = f"{function}_gamma", False
        self._in_c = language == "c"
        taken = {function, *(identifier for identifier, _ in inputs.values())}
        self._names = (name for n in itertools.count(1) if (name := f"x{n}") not in taken)
        self._inputs = {name: Term(text, _ATOM, value) for name, (text, value) in inputs.items()}
        self._done: dict[Node, Term] = {}
        order = graph.walk([root])
        uses = collections.Counter(arg for node in order for arg in node.args)
        with np.errstate(all="ignore"):
            for node in order:
                term = self._term(node)
                apart = (uses[node] > 1 and node.args) or (len(term.text) > _WIDTH * 0.6 and node is not root)
                self._done[node] = self._named(term) if apart else term
        self.result = self._done[root]

    def _named(self, term: Term) -> Term:
        self.lines.append((name := next(self._names), term.text))
        return Term(name, _ATOM, term.value)

    def _term(self, node: Node) -> Term:
        args = [self._done[arg] for arg in node.args]
        match node.op:
            case Op.NUMBER:
                return _literal(node.data)
            case Op.SYMBOL:
                return self._inputs[node.data]
            case Op.SUM:
                return self._sum(node.data[0], list(zip(node.data[1], args, strict=True)))
            case Op.PRODUCT:
                return self._product(list(zip(args, node.data, strict=True)))
            case Op.DECAY:
                return self._call("exp", [_negated(self._joined(args[0], "*", self._inputs[TIME.data]))])
            case Op.CALL if node.data == "roots":
                return self._roots(node)
            case Op.CALL:
                return args[0] if node.data == "root" else self._call(node.data, args)
        return Term("INFINITY" if self._in_c else "np.inf", _ATOM, np.float64("inf"))

    def _joined(self, left: Term, sign: str, right: Term) -> Term:
        if len(left.text) + len(right.text) > _WIDTH and len(left.text) > 12:
            left = self._named(left)
        level = _PRODUCT if sign in "*/" else _SUM
        text = left.within(level) + sign + right.within(level + 1)
        return Term(text, level, _OPERATORS[sign](left.value, right.value))

    def _sum(self, constant: fmpq, terms: Sequence[tuple[fmpq, Term]]) -> Term:
        parts = [(constant < 0, _literal(abs(constant)))] if constant else []
        for weight, term in sorted(terms, key=lambda pair: pair[1].text):
            parts.append(
                (weight < 0, term if abs(weight) == 1 else self._joined(term, "*", _literal(abs(weight))))
            )
        (negative, total), *rest = sorted(parts, key=lambda part: part[0])
        total = _negated(total) if negative else total
        for negative, term in rest:
            total = self._joined(total, " - " if negative else " + ", term)
        return total

    def _product(self, factors: Sequence[tuple[Term, int]]) -> Term:
        total = None
        for base, power in sorted(factors, key=lambda pair: (pair[1] < 0, pair[0].level, pair[0].text)):
            if (size := abs(power)) > 1:
                text = f"pow({base.text}, {size})" if self._in_c else f"{base.within(_ATOM)}**{size}"
                base = Term(text, _POWER, base.value**size)
            if total is None and power > 0:
                total = base
            else:
                total = self._joined(total or _literal(fmpq(1)), "*" if power > 0 else "/", base)
        return total or _literal(fmpq(1))

    def _call(self, name: str, args: Sequence[Term]) -> Term:
        if name not in _CALLS:
            what = "a periodic test" if name == "age" else "a decision diagram too large to write out"
            raise NoClosedForm(f"This formula holds {what}, which cannot be exported as code.")
        if (pattern := _CALLS[name][self._in_c]) is None:
            raise NoClosedForm(
                f'This formula holds the function {name}, which C lacks. Export it as "numpy".'
            )
        text = pattern.format(*(arg.text for arg in args), helper=self.helper)
        return Term(text, _ATOM, np.float64(0) + FUNCTIONS[name].floats(*(arg.value for arg in args)))

    def _roots(self, node: Node) -> Term:
        parts, time = root_parts(node.args), self._done[node.args[-1]]
        if all(value.op is Op.NUMBER for part in parts for value in part):
            return self._residues([[value.data for value in part] for part in parts], time)
        if self._in_c:
            raise NoClosedForm(
                "This formula sums over the roots of a polynomial with parameters in it, which C cannot find. "
                'Put in numbers first, as in f.subs(f.nominal), or export it as "numpy".'
            )
        self.finds_roots = True
        trimmed = (list(itertools.dropwhile(lambda value: value is ZERO, part[::-1])) for part in parts)
        p, a, b = ([self._done[value] for value in part] for part in trimmed)
        lists = (f"[{', '.join(term.text for term in part)}]" for part in (p, a, b))
        names = ", ".join(self._named(Term(text, _ATOM, None)).text for text in lists)
        value = sum_over_roots([c.value for c in p], [c.value for c in a], [c.value for c in b], time.value)
        return Term(f"sum_over_roots({names}, {time.text})", _ATOM, value)

    def _residues(self, parts: Sequence[Sequence[fmpq]], time: Term) -> Term:
        """The roots are found here, to full precision. A complex pair gives a damped wave."""
        with ctx.workprec(1000):
            above, below = (acb_poly(fmpq_poly(list(part))) for part in parts[1:])
            roots = [root for root, _ in fmpq_poly(list(parts[0])).complex_roots()]
            found = [(complex(root), complex(above(root) / below(root))) for root in roots]
        terms = []
        for root, weight in (pair for pair in found if pair[0].imag >= 0):
            decay = self._call("exp", [self._joined(time, "*", _literal(root.real))])
            if not root.imag:
                terms.append((_exactly(weight.real), decay))
                continue
            angle = self._joined(time, "*", _literal(root.imag))
            sizes = {"cos": 2 * weight.real, "sin": -2 * weight.imag}
            wave = self._sum(fmpq(0), [(_exactly(size), self._call(f, [angle])) for f, size in sizes.items()])
            terms.append((fmpq(1), self._joined(self._named(wave), "*", decay)))
        return self._sum(fmpq(0), terms)


def _exactly(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def _literal(number: fmpq | float) -> Term:
    value = number if isinstance(number, float) else to_float(number)
    if math.isinf(value) or (number and abs(value) < 1e-310):
        raise NoClosedForm(
            "This formula holds a number beyond the range of doubles. Use symbols, or another unit of time."
        )
    return Term(repr(value), _ATOM if value >= 0 else _PRODUCT, np.float64(value))


def _negated(term: Term) -> Term:
    text = term.within(_PRODUCT)  # a change of sign is exact, so it may bind to the first factor
    return Term(text[1:] if text.startswith("-") else f"-{text}", _PRODUCT, -term.value)
