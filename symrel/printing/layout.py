"""Lays a graph out for reading: orders its terms, names its large or repeated parts, and breaks lines.

A `Style` supplies the marks and their widths, so plain text and LaTeX share all of this.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from flint import fmpq, fmpz

from symrel.algebra import graph
from symrel.algebra.graph import ONE, TIME, ZERO, Node, Op, S
from symrel.parameters import natural_key
from symrel.printing.labels import Label

_SMALL = 60  # a formula of this size is best read in one piece
_MAX_NESTING = 3


class Box(NamedTuple):
    text: str
    width: float


def join(boxes: Iterable[Box], between: Box = Box("", 0)) -> Box:  # noqa: B008
    boxes = list(boxes)
    width = sum(box.width for box in boxes) + between.width * max(len(boxes) - 1, 0)
    return Box(between.text.join(box.text for box in boxes), width)


class Style(Protocol):
    room: float  # the width left for the right-hand side of a line
    plus: Box
    minus: Box
    negative: Box
    times: Box  # between factors
    breaks_numbers: bool
    stacks_fractions: bool  # then divisors are kept narrow, and may take a leading minus sign

    def is_taken(self, name: str) -> bool: ...
    def digits(self, text: str) -> Box: ...
    def onward(self, factor: Box) -> "Piece": ...  # a later factor of a product that is broken over lines
    def symbol(self, name: str) -> Box: ...
    def infinity(self) -> Box: ...
    def group(self, box: Box) -> Box: ...
    def power(self, base: Box, exponent: Box) -> Box: ...
    def fraction(self, above: Box, below: Sequence[Box]) -> Box: ...
    def call(self, name: str, args: Sequence[Box]) -> Box: ...
    def integral(self, integrand: Box, variable: Box, end: Box) -> Box: ...
    def limit(self, function: Box) -> Box: ...
    def root_sum(self, variable: Box, polynomial: Box, term: Box) -> Box: ...
    def inverse(self, transform: Box) -> Box: ...
    def label(self, label: Label) -> Box: ...


class Piece(NamedTuple):
    """A line may break before each piece; `opening` is how it looks at the start of a line."""

    inline: Box
    opening: Box
    breaks: bool = False  # a line must start here


class Step(NamedTuple):
    name: str
    node: Node | None  # None for the digits of a long number
    left: Box
    pieces: Sequence[Piece]


def wrap(pieces: Sequence[Piece], room: float) -> list[Box]:
    lines = [[pieces[0].inline]]
    used = pieces[0].inline.width
    for inline, opening, breaks in pieces[1:]:
        if used + inline.width <= room and not breaks:
            lines[-1].append(inline)
            used += inline.width
        else:
            lines.append([opening])
            used = opening.width
    return [join(line) for line in lines]


def decimal_text(value: fmpq) -> str | None:
    """A positive rational as an exact decimal, where that reads better than a fraction."""
    denominator = value.q
    if (
        (denominator < 100 and denominator != 10)
        or denominator.bit_length() > 1000
        or fmpz(10) ** denominator.bit_length() % denominator
    ):
        return None
    places = next(n for n in range(1001) if not fmpz(10) ** n % denominator)
    digits = str(value.p * fmpz(10) ** places // denominator)
    if len(digits) > len(str(value.p)) + len(str(denominator)) - 2 and len(digits) > 2:
        return None
    if places - len(digits) > 3:
        return f"{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e-{places - len(digits) + 1}"
    digits = digits.rjust(places + 1, "0")
    return f"{digits[:-places]}.{digits[-places:]}"


class Layout:
    """`steps` are the named parts, each before its first use, and `result` is the formula itself."""

    def __init__(self, root: Node, style: Style) -> None:
        self.style = style
        self.steps: list[Step] = []
        self._keys: dict[Node, tuple[Any, ...]] = {}
        self._boxes: dict[Node, Box] = {}
        self._names: dict[Node, str] = {}
        self._nesting: dict[Node, int] = {}
        self._counts: Counter[str] = Counter()
        self._taken = graph.symbol_names(root)
        self._widest = style.room - style.plus.width - 2 * style.group(Box("", 0)).width
        order = graph.walk([root])
        for node in order:
            self._keys[node] = self._key(node)
        uses = Counter(arg for node in order for arg in node.args) if root.size > _SMALL else Counter()
        integrands = {node.args[0] for node in order if node.op in graph.IMPLICIT and node.args[0].timed}
        integrands |= {node.args[1] for node in order if node.op is Op.CONVOLUTION}
        self._polynomials = {node.args[1] for node in order if node.data == "root_sum"}
        self._arguments = {
            arg
            for node in order
            if node.op in (Op.CALL, Op.INVERSE) and node.data != "root"
            for arg in node.args
        }
        bound = {
            S if node.op is Op.INVERSE else node.args[0]
            for node in order
            if node.op is Op.INVERSE or node.data == "root_sum"
        }
        self.variables = {
            node: node.data for node in bound
        }  # of the parts of a transform or of a sum over roots
        for node in order if bound else ():
            if not node.timed and (
                found := [self.variables[arg] for arg in node.args if arg in self.variables]
            ):
                self.variables[node] = found[0]
        terms = {arg for node in order if node.op is Op.SUM for arg in node.args}
        terms -= {arg for node in order if node.op is not Op.SUM for arg in node.args}
        terms |= {node.args[0] for node in order if node.data == "root"}  # a root has a line of its own
        for node in graph.walk([root], lambda node: sorted(node.args, key=self._keys.__getitem__))[:-1]:
            self._place(node, uses[node], node in integrands or node in self._polynomials, node in terms)
        self.result = self._pieces(root)
        self.steps.sort(key=lambda step: not step.name.startswith(("N", "Lambda")))

    def _key(self, node: Node) -> tuple[Any, ...]:
        """Sorts by speed of decay, then by the power of t, then by size and by name."""
        below = [self._keys[arg] for arg in node.args]
        names = tuple(sorted({name for key in below for name in key[3]})[:8])
        decay, power = (0, fmpq(0), ()), 0
        if node.op is Op.SYMBOL:
            names, power = ((), int(node is TIME)) if node in (S, TIME) else ((natural_key(node.data),), 0)
        elif node.op is Op.DECAY:
            constant, terms = graph.summands(node.args[0])
            decay = (1 + len(terms), constant + sum(weight for _, weight in terms), names)
        elif node.op is Op.PRODUCT:
            decay, power = max(key[0] for key in below), dict(graph.factors(node)).get(TIME, 0)
        elif node.timed:
            decay = (10**9, fmpq(0), ())
        breadth = 0 if graph.is_polynomial(node) and node.op is not Op.SUM else len(names)
        lean = 0  # puts the smaller of two roots first
        if node.data == "root":
            lean = sum(weight for _, weight in graph.summands(node.args[0])[1])
        elif node.op is Op.DECAY or (node.op is Op.PRODUCT and node.timed):
            lean = max(below)[5]
        return decay, power, breadth, names, node.size, lean, node.mark

    def _place(self, node: Node, uses: int, integrand: bool, only_term: bool) -> None:
        """Give a node its box, which is a new name if it is too much to read in line."""
        if self.style.stacks_fractions and node.op is Op.PRODUCT:
            self._narrow_divisors(node)
        pieces = self._pieces(node)
        box = join(piece.inline for piece in pieces)
        nesting = max((self._nesting[arg] for arg in node.args), default=0) + (node.op is Op.SUM)
        if node.op is Op.SUM and graph.is_polynomial(node):
            repeated = uses > 2 and len(node.args) > 2
        else:
            repeated = uses > 1 and box.width > 0.45 * self.style.room and node.op is not Op.DECAY
            repeated &= not graph.is_polynomial(node) and not (only_term and node in self.variables)
        too_wide = box.width > self._widest * (0.8 if node.op is Op.SUM else 1) and not only_term
        too_wide |= (
            node in self._arguments and box.width > (0.45 if node in self.variables else 0.6) * self._widest
        )
        if (
            integrand
            or node.data == "root"
            or node.op in (Op.LAG, Op.CONVOLUTION)
            or (node.args and (repeated or too_wide or nesting > _MAX_NESTING))
        ):
            box, nesting = self._name(node, pieces), 0
        self._boxes[node], self._nesting[node] = box, nesting

    def _narrow_divisors(self, node: Node) -> None:
        """Names sums of rates under a fraction bar until it fits a line, which reads better than breaking it."""
        below = [(base, -power) for base, power in graph.factors(node) if power < 0]
        sums = [base for base, _ in below if base.op is Op.SUM and graph.is_linear(base)]
        for base in sorted(sums, key=lambda base: (-self._boxes[base].width, self._keys[base])):
            if sum(self._factor(*part).width + self.style.times.width for part in below) <= self._widest:
                return
            if base not in self._names:
                self._boxes[base], self._nesting[base] = self._name(base, self._pieces(base)), 0

    def _name(self, node: Node | None, pieces: Sequence[Piece]) -> Box:
        stem = "N" if node is None else "g" if node.timed else "Lambda" if graph.is_linear(node) else "c"
        stem = "r" if node is not None and node.data == "root" else stem
        stem = "p" if node in self._polynomials else "q" if node in self.variables else stem
        while True:
            self._counts[stem] += 1
            name = f"{stem}_{self._counts[stem]}"
            if not {name, name.replace("_", "")} & self._taken and not self.style.is_taken(name):
                break
        box = self.style.symbol(name)
        if node is not None:
            self._names[node] = name
            box = self._applied(node, self.style.symbol("t"))
        self.steps.append(Step(name, node, box, pieces))
        return box

    def _applied(self, node: Node, time: Box) -> Box:
        if node not in self._names:
            return self._factor(node, 1)
        box = self.style.symbol(self._names[node])
        time = self.style.symbol(self.variables[node]) if node in self.variables else time
        return join([box, self.style.group(time)]) if node.timed or node in self.variables else box

    def _sorted_terms(self, node: Node) -> list[tuple[Node, fmpq]]:
        constant, terms = graph.summands(node)
        ordered = sorted(terms, key=lambda term: self._keys[term[0]])
        if constant or not ordered:
            last = graph.is_polynomial(node) and all(weight > 0 for _, weight in ordered) and constant > 0
            ordered.insert(len(ordered) if last else 0, (ONE, constant))
        if self.variables.get(node, "s") != "s":  # a polynomial, by falling powers
            variable = graph.symbol(self.variables[node])
            return sorted(ordered, key=lambda term: -dict(graph.factors(term[0])).get(variable, 0))
        if not node.timed or all(
            term is ONE or self._keys[term][0][0] in (0, 10**9) for term, _ in ordered
        ):  # a difference reads best with a positive term first
            first = next((index for index, (_, weight) in enumerate(ordered) if weight > 0), 0)
            ordered.insert(0, ordered.pop(first))
        return ordered

    def _pieces(self, node: Node) -> list[Piece]:
        style = self.style
        if node.data == "root":
            return self._pieces(node.args[0])
        if node.op not in (Op.NUMBER, Op.SUM, Op.PRODUCT):
            box = self._atom(node)
            return [Piece(box, box)]
        pieces: list[Piece] = []
        broken = False
        for term, weight in self._sorted_terms(node):
            turned = None if pieces or weight > 0 else self._difference_in(term)
            first, *rest = self._term(term, abs(weight), whole=term is node, turned=turned)
            if pieces:
                first = join([style.minus if weight < 0 else style.plus, first])
            elif weight < 0 and turned is None:
                first = join([style.negative, first])
            pieces.append(Piece(first, first, breaks=broken or bool(rest)))  # a broken term keeps its lines
            pieces += map(style.onward, rest)
            broken = bool(rest)
        return pieces

    def _difference_in(self, term: Node) -> Node | None:
        """A factor a - b that can take the term's minus sign, as b - a."""
        if not self.style.stacks_fractions or term in self._names or term.op is not Op.PRODUCT:
            return None
        for base, power in sorted(graph.factors(term), key=lambda part: (part[1], self._keys[part[0]])):
            if power % 2 and base.op is Op.SUM and graph.is_linear(base) and base not in self._names:
                weights = [weight for _, weight in self._sorted_terms(base)]
                if min(weights) < 0 < max(weights):
                    return base
        return None

    def _turned(self, node: Node, power: int) -> Box:
        style = self.style
        boxes = []
        for term, weight in sorted(self._sorted_terms(node), key=lambda term: term[1] > 0):
            boxes += [
                style.minus if weight > 0 else style.plus,
                join(self._term(term, abs(weight)), style.times),
            ]
        box = style.group(join(boxes[1:]))
        return box if power == 1 else style.power(box, style.digits(str(power)))

    def _integer(self, value: fmpz) -> Box:
        text = str(value)
        if not self.style.breaks_numbers or self.style.digits(text).width <= 0.8 * self._widest:
            return self.style.digits(text)
        boxes = [self.style.digits(text[start : start + 5]) for start in range(0, len(text), 5)]
        return self._name(None, [Piece(box, box) for box in boxes])

    def _term(
        self,
        node: Node,
        weight: fmpq,
        whole: bool = False,
        turned: Node | None = None,
        last: Box | None = None,
    ) -> list[Box]:
        """A product as one box, or as several if it is wider than a line. `last` ends its numerator."""
        style = self.style
        parts = (
            [] if node is ONE else graph.factors(node) if whole or node not in self._names else [(node, 1)]
        )
        parts = sorted(parts, key=lambda part: (_rank(part[0]), self._keys[part[0]][2:]))
        short = decimal_text(weight) if weight else None
        if short is not None and len(short) < 25:
            above, below = [style.digits(short)], []
        else:
            above, below = ([self._integer(part)] * (part != 1) for part in (weight.p, weight.q))
        divides = any(power < 0 for _, power in parts)
        decays = any(base.op is Op.DECAY for base, _ in parts)
        after: list[Box] = []
        for base, power in parts:
            trails = (
                base.timed and (divides or base is not TIME) and not any(b.timed and p < 0 for b, p in parts)
            )
            trails &= bool(above) or base.op is Op.DECAY or base.data in ("at_least", "below") or decays
            side = below if power < 0 else after if trails and (divides or below) else above
            side.append(
                self._boxes[base]
                if parts == [(base, 1)] and base.data == "root_sum"
                else (self._turned if base is turned else self._factor)(base, abs(power))
            )
        above += [last] if last else []
        front = [style.fraction(join(above or [style.digits("1")], style.times), below)] if below else above
        box = join([*front, *after] or [style.digits("1")], style.times)
        if box.width + style.minus.width <= style.room:
            return [box]
        return [*self._fractions(above, below), *after]

    def _fractions(self, above: Sequence[Box], below: Sequence[Box]) -> list[Box]:
        style = self.style
        if not below:
            return list(above)
        whole = style.fraction(join(above, style.times) if above else style.digits("1"), below)
        if whole.width <= self._widest:
            return [whole]
        rows: list[list[Box]] = [[]]
        for box in below:
            if rows[-1] and style.fraction(style.digits("1"), [*rows[-1], box]).width > self._widest:
                rows.append([])
            rows[-1].append(box)
        if above and (first := style.fraction(join(above, style.times), rows[0])).width <= self._widest:
            return [first, *(style.fraction(style.digits("1"), row) for row in rows[1:])]
        return [*above, *(style.fraction(style.digits("1"), row) for row in rows)]

    def _factor(self, node: Node, power: int) -> Box:
        box = self._boxes[node]
        plain = node.op is Op.SYMBOL or node in self._names
        open_ended = node.op in (Op.SUM, Op.PRODUCT, Op.LIMIT) or node.data == "root_sum"
        if not plain and (open_ended or (node.op is Op.NUMBER and node.data.q != 1) or power != 1):
            box = self.style.group(box)
        return box if power == 1 else self.style.power(box, self.style.digits(str(power)))

    def _decay(self, rate: Node, time: Box) -> Box:
        style = self.style
        constant, terms = graph.summands(rate)
        if rate is ONE:
            return style.call("exp", [join([style.negative, time])])
        single = len(terms) + bool(constant) == 1 and (constant or terms[0][1]) > 0
        if single and rate not in self._names:
            term, weight = terms[0] if terms else (ONE, constant)
            if weight.height_bits() < 64 and len(whole := self._term(term, weight, last=time)) == 1:
                return style.call("exp", [join([style.negative, *whole])])  # t/theta, not 1/theta*t
        box = self._boxes[rate] if single or rate in self._names else style.group(self._boxes[rate])
        return style.call("exp", [join([style.negative, box, style.times, time])])

    def _atom(self, node: Node) -> Box:
        style = self.style
        match node.op:
            case Op.SYMBOL:
                return style.symbol(node.data)
            case Op.INFINITY:
                return style.infinity()
            case Op.DECAY:
                return self._decay(node.args[0], style.symbol("t"))
            case Op.CALL if node.data == "power":
                base, exponent = node.args
                plain = base.op is Op.SYMBOL or base in self._names or self._boxes[base].text.isdigit()
                return style.power(
                    self._boxes[base] if plain else style.group(self._boxes[base]), self._boxes[exponent]
                )
            case Op.CALL if node.data == "root_sum":
                variable, polynomial, _, _, growth = (self._boxes[arg] for arg in node.args)
                plain = node.args[2].op is Op.PRODUCT and graph.is_polynomial(node.args[2])
                ratio = style.fraction(
                    self._boxes[node.args[2]] if plain else self._factor(node.args[2], 1),
                    [self._factor(node.args[3], 1)],
                )
                return style.root_sum(variable, polynomial, join([ratio, growth], style.times))
            case Op.INVERSE:
                return style.inverse(self._boxes[node.args[0]])
            case Op.CALL:
                return style.call(node.data, [self._boxes[arg] for arg in node.args])
            case Op.AT:
                return self._applied(node.args[0], self._boxes[node.args[1]])
            case Op.LIMIT:
                return style.limit(self._applied(node.args[0], style.symbol("t")))
        return self._integral(node)

    def _integral(self, node: Node) -> Box:
        style = self.style
        choices = itertools.chain(("u", "v", "w", "tau"), (f"u_{n}" for n in itertools.count()))
        u = style.symbol(
            next(name for name in choices if name not in self._taken and not style.is_taken(name))
        )
        parts = [self._applied(node.args[0], u)]
        if node.op is Op.CONVOLUTION:
            slanted = [u] if node.args[2] is ONE else [self._factor(node.args[2], 1), style.times, u]
            parts.append(self._applied(node.args[1], join([style.symbol("t"), style.minus, *slanted])))
        elif node.op is Op.MOMENT:
            if node.data > 1:
                power = u if node.data == 2 else style.power(u, style.digits(str(node.data - 1)))
                parts[:0] = [style.digits(str(node.data)), power]
        elif node.args[1] is not ZERO:
            elapsed = style.group(join([style.symbol("t"), style.minus, u])) if node.op is Op.LAG else u
            parts.insert(0, self._decay(node.args[1], elapsed))
        return style.integral(
            join(parts, style.times), u, style.symbol("t") if node.timed else style.infinity()
        )


def _rank(node: Node) -> int:
    """The order of factors: symbols, other constants, t, exponentials, other functions of time."""
    if node.data in ("at_least", "below"):
        return 5
    if not node.timed:
        return int(node.op is not Op.SYMBOL)
    return 2 if node is TIME else 3 if node.op is Op.DECAY else 4
