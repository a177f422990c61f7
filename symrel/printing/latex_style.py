"""Formulas as LaTeX. Widths are estimates in points, for Computer Modern at 10 pt."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from symrel.printing.labels import Label
from symrel.printing.latex_names import SCRIPT, Naming, subscripted, symbol, upright
from symrel.printing.layout import Box, Piece, join

_PARENTHESES = ((r"\left(", r"\right)", 17), (r"\bigl(", r"\bigr)", 9.2), ("(", ")", 7.8))
_LETTERS = {"gamma": r"\Gamma", "uppergamma": r"\Gamma", "lowergamma": r"\gamma"}


class LatexStyle:
    plus, minus, negative = Box(" + ", 12.3), Box(" - ", 12.3), Box("-", 7.8)
    times = Box(r"\,", 1.7)
    breaks_numbers = stacks_fractions = True

    def __init__(
        self, label: Label, width: float, naming: Naming, symbols: Collection[str], shared: float = 0
    ) -> None:
        """`shared` is the room for left-hand sides, where several formulas are aligned."""
        self._naming = naming
        self._head = self._name_of(label, symbols) if label.name else Box("", 0)
        self.left = self.label(label)
        self.label_apart = self.left.width > (shared or 0.3 * width)  # on a line of its own
        left = max(shared, 30, 0 if self.label_apart else self.left.width)
        self.room = width - left - 14

    def _name_of(self, label: Label, symbols: Collection[str]) -> Box:
        renames, web = self._naming.renames, self._naming.web
        if label.name in renames and label.name not in symbols:
            return self._naming.reserve(label.name, renames[label.name])
        if label.indices:
            stem, indices = label.name[0], [renames.get(index, index) for index in label.indices]
            stem = stem if stem in symbols else renames.get(stem, stem)
            base = symbol(stem, web)
            base = Box(f"{{{base.text}}}", base.width) if "_" in base.text else base
            box = subscripted(base, join((upright(index, web) for index in indices), Box(",", 2.8)))
            name = f"{stem}_{','.join(indices)}"
            return self._naming.reserve(name, name, box)
        return self._naming.reserve(
            label.name, label.name, Box(r"\tilde F", 8) if label.name == "LST" else None
        )

    def is_taken(self, name: str) -> bool:
        return self._naming.is_taken(name)

    def digits(self, text: str) -> Box:
        mantissa, _, exponent = text.partition("e")
        if not exponent:
            return Box(text, 5 * len(text))
        front = "" if mantissa == "1" else rf"{mantissa}{{\cdot}}"
        return Box(f"{front}10^{{{exponent}}}", 5 * len(mantissa) + 16 + 4 * len(exponent))

    def onward(self, factor: Box) -> Piece:
        return Piece(join([self.times, factor]), join([Box(r" \times ", 12.3), factor]))

    def symbol(self, name: str) -> Box:
        return self._naming(name)

    def infinity(self) -> Box:
        return Box(r"\infty", 10)

    def group(self, box: Box) -> Box:
        if any(tall in box.text for tall in (r"\frac", r"\int", r"\sum")):
            return Box(rf"\left({box.text}\right)", box.width + 17)
        if "e^{" in box.text or r"\mathrm{e}^{" in box.text or not box.text:
            return Box(rf"\bigl({box.text}\bigr)", box.width + 9.2)
        return Box(f"({box.text})", box.width + 7.8)

    def power(self, base: Box, exponent: Box) -> Box:
        return Box(f"{base.text}^{{{exponent.text}}}", base.width + SCRIPT * exponent.width + 0.5)

    def fraction(self, above: Box, below: Sequence[Box]) -> Box:
        top, bottom = _bare(above), _bare(join(below, self.times))
        return Box(rf"\frac{{{top.text}}}{{{bottom.text}}}", max(top.width, bottom.width) + 2.4)

    def call(self, name: str, args: Sequence[Box]) -> Box:
        if name == "exp":
            return self.power(Box(r"\mathrm{e}" if self.is_taken("e") else "e", 4.7), args[0])
        if not args:
            return upright(name) if self.is_taken(name) else symbol(name)
        if name == "sqrt":
            return Box(rf"\sqrt{{{args[0].text}}}", args[0].width + 10)
        if name in ("at_least", "below"):
            relation = Box(" < " if name == "below" else r" \ge ", 13.4)
            return join([Box("[", 2.8), args[0], relation, args[1], Box("]", 2.8)])
        if name == "polygamma" and not self.is_taken("psi"):
            head, args = Box(r"\psi" if args[0].text == "0" else rf"\psi_{{{args[0].text}}}", 11), args[1:]
        else:
            head = (
                Box(_LETTERS[name], 6.5)
                if name in _LETTERS and not self.is_taken(_LETTERS[name][1:])
                else Box(rf"\operatorname{{{name}}}", 5.5 * len(name))
            )
        return join([head, self.group(join(args, Box(", ", 4.5)))])

    def integral(self, integrand: Box, variable: Box, end: Box) -> Box:
        text = rf"\int_0^{{{end.text}}} {integrand.text}\,\mathrm{{d}}{variable.text}"
        return Box(text, integrand.width + variable.width + 28)

    def limit(self, function: Box) -> Box:
        return Box(rf"\lim_{{{self.symbol('t').text}\to\infty}} {function.text}", function.width + 22)

    def root_sum(self, variable: Box, polynomial: Box, term: Box) -> Box:
        return Box(rf"\sum_{{{polynomial.text}=0}} {term.text}", SCRIPT * polynomial.width + 15 + term.width)

    def inverse(self, transform: Box) -> Box:
        return Box(rf"\mathcal{{L}}^{{-1}}\left\{{{transform.text}\right\}}", transform.width + 37)

    def label(self, label: Label) -> Box:
        box = self._head
        if label.argument:
            argument = label.argument
            inner = (
                self.infinity()
                if argument == "∞"
                else self.digits(argument)
                if argument[0].isdigit()
                else self.symbol(argument)
            )
            box = join([box, self.group(inner)])
        if not label.derivatives:
            return box
        order = len(label.derivatives)
        top = join(
            [Box(r"\partial " if order == 1 else rf"\partial^{{{order}}} ", 6 if order == 1 else 11), box]
        )
        return self.fraction(
            top, [self._partial(name, count) for name, count in Counter(label.derivatives).items()]
        )

    def _partial(self, name: str, count: int) -> Box:
        box = join([Box(r"\partial ", 6), self.symbol(name)])
        return box if count == 1 else self.power(box, self.digits(str(count)))


def _bare(box: Box) -> Box:
    """Without parentheses round the whole, which a fraction bar makes needless."""
    opening, closing, width = next(
        (pair for pair in _PARENTHESES if box.text.startswith(pair[0])), ("", "", 0)
    )
    if not opening:
        return box
    depth = 0
    braces = 0  # a parenthesis in braces is part of a name, or has its match there
    for token in re.finditer(r"\\[^a-z]|[(){}]", box.text):
        braces += (token[0] == "{") - (token[0] == "}")
        if not braces and token[0] in ("(", ")"):
            depth += 1 if token[0] == "(" else -1
            if depth == 0 and token.end() < len(box.text):
                return box
    return Box(box.text[len(opening) : -len(closing)], box.width - width)
