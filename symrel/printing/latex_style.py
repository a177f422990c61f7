"""Formulas as LaTeX. Widths are estimates in points, for Computer Modern at 10 pt."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from symrel.algebra.naming import Title
from symrel.printing.boxes import EMPTY, Box, join
from symrel.printing.labels import Label
from symrel.printing.latex_names import SCRIPT, Naming, letter_box, subscripted, symbol, upright

_LETTERS = {"gamma": r"\Gamma", "uppergamma": r"\Gamma", "lowergamma": r"\gamma"}
_OPERATORS = {"log": "ln", "atan": "arctan", **{name: name for name in ("exp", "sin", "cos", "min", "max")}}
_TALL = (r"\frac", r"\int", r"\sum", r"\prod")
_WORD = re.compile(r"\\(?:mathrm|textrm|operatorname|partial)")
_WIDEST_EXPONENT = 260


class LatexStyle:
    plus, minus, negative = Box(" + ", 12.3), Box(" - ", 12.3), Box("-", 7.8)
    comma, indent, cross = Box(", ", 4.5), Box(r"\quad ", 10), Box(r" \times ", 12.3)
    is_typeset = True

    def __init__(self, label: Label, naming: Naming, symbols: Collection[str]) -> None:
        self._naming = naming
        self._head = self._name_of(label, symbols) if label.name else EMPTY
        self.left = self._label(label)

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
            label.name, label.name, Box("F^{*}", 12.5) if label.name == "LST" else None
        )

    def between(self, left: Box, right: Box) -> Box:
        """Factors stand side by side. Only numbers and upright words need more to tell them apart."""
        if right.text[0].isdigit() or (left.text[-1].isdigit() and right.text.startswith(r"\frac")):
            return Box(r" \cdot ", 7.3)
        if _WORD.match(left.text) or _WORD.match(right.text):
            return Box(r"\,", 1.7)
        spaced = right.text.startswith((r"\left", r"\Gamma")) or left.text.endswith(r"\right)")
        return Box(" ", 1.7 if spaced else 0.3)

    def digits(self, text: str) -> Box:
        mantissa, _, exponent = text.partition("e")
        if not exponent:
            return Box(text, 5 * len(text))
        front = "" if mantissa == "1" else rf"{mantissa}{{\cdot}}"
        return Box(f"{front}10^{{{exponent}}}", 5 * len(mantissa) + 16 + 4 * len(exponent))

    def symbol(self, name: str) -> Box:
        return self._naming(name)

    def letter(self, name: str) -> Box:
        return self._naming(name) if name in ("t", "s") else symbol(name)

    def member(self, letter: str, index: Box) -> Box:
        return subscripted(letter_box(letter) or upright(letter, self._naming.web), index)

    def is_regular(self, name: str, letter: str, subscript: str) -> bool:
        return self.symbol(name).text == self.member(letter, self._naming.subscript(subscript)).text

    def part(self, title: Title, primes: int) -> Box:
        box = letter_box(title.letter) or upright(title.letter)
        if title.accent == "~":
            box = Box(rf"\tilde{{{box.text}}}", box.width)
        if title.owner:
            box = subscripted(box, self._naming.subscript(title.owner))
        if above := "*" * (title.accent == "*") + r"\prime" * primes:
            width = 4.5 * (title.accent == "*") + 2.8 * primes
            box = Box(f"{box.text}^{{{above}}}", box.width + (0 if len(title.owner) > 1 else width))
        partials = [subscripted(Box(r"\partial", 5.5), self.symbol(name)) for name in title.derivatives]
        return join([*partials, box], Box(" ", 0))

    def infinity(self) -> Box:
        return Box(r"\infty", 10)

    def group(self, box: Box) -> Box:
        if any(tall in box.text for tall in _TALL):
            return Box(rf"\left({box.text}\right)", box.width + 15)
        if "e^{" in box.text or r"\mathrm{e}^{" in box.text:
            return Box(rf"\bigl({box.text}\bigr)", box.width + 9.2)
        return Box(f"({box.text})", box.width + 7.8)

    def brackets(self, tall: bool) -> tuple[Box, Box]:
        if tall:
            return Box(r"\biggl(", 7.4), Box(r"\biggr)", 7.4)
        return Box(r"\bigl(", 4.6), Box(r"\bigr)", 4.6)

    def power(self, base: Box, exponent: Box) -> Box:
        signs = exponent.text.count(" + ") + exponent.text.count(
            " - "
        )  # which have no space around them there
        width = SCRIPT * (exponent.width - 4.5 * signs) + 0.5
        return Box(f"{base.text}^{{{exponent.text}}}", base.width + width)

    def fraction(self, above: Box, below: Box) -> Box:
        return Box(rf"\frac{{{above.text}}}{{{below.text}}}", max(above.width, below.width) + 2.4)

    def call(self, name: str, args: Sequence[Box]) -> Box:
        is_taken = self._naming.is_taken
        if name == "exp" and args[0].width <= _WIDEST_EXPONENT and "e^{" not in args[0].text:
            return self.power(Box(r"\mathrm{e}" if is_taken("e") else "e", 4.7), args[0])
        if not args:
            return upright(name) if is_taken(name) else symbol(name)
        if name == "sqrt":
            return Box(rf"\sqrt{{{args[0].text}}}", args[0].width + 10)
        if name in ("at_least", "below"):
            relation = Box(" < " if name == "below" else r" \ge ", 13.4)
            return join([Box("[", 2.8), args[0], relation, args[1], Box("]", 2.8)])
        if name == "polygamma" and not is_taken("psi"):
            head = Box(r"\psi" if args[0].text == "0" else rf"\psi_{{{args[0].text}}}", 11)
            return join([head, self.group(args[1])])
        return join([self.function(name), self.group(join(args, self.comma))])

    def function(self, name: str) -> Box:
        if name in _LETTERS and not self._naming.is_taken(_LETTERS[name][1:]):
            return Box(_LETTERS[name], 6.5)
        if name in _OPERATORS:
            return Box(f"\\{_OPERATORS[name]}", 5.5 * len(_OPERATORS[name]) + 2)
        return Box(rf"\operatorname{{{name}}}", 5.5 * len(name))

    def integral(self, variable: Box, end: Box) -> tuple[Box, Box]:
        before = Box(rf"\int_0^{{{end.text}}} ", 13 + SCRIPT * end.width)
        return before, Box(rf"\,\mathrm{{d}}{variable.text}", variable.width + 7.3)

    def limit(self) -> tuple[Box, Box]:
        return Box(rf"\lim_{{{self.symbol('t').text}\to\infty}} ", 22), EMPTY

    def inverse(self, tall: bool) -> tuple[Box, Box]:
        size = "bigg" if tall else "big"
        return Box(rf"\mathcal{{L}}^{{-1}}\{size}l\{{", 26), Box(rf"\{size}r\}}", 7.5)

    def root_sum(self, variable: Box, polynomial: Box) -> tuple[Box, Box]:
        return Box(rf"\sum_{{{polynomial.text}=0}} ", SCRIPT * polynomial.width + 15), EMPTY

    def family(self, operation: str, index: Box, members: Sequence[str]) -> tuple[Box, Box]:
        names = (Box(r"\dots", 12) if name == "..." else self._naming.subscript(name) for name in members)
        listed = join(names, Box(",", 2.8))
        sign = r"\sum" if operation == "sum" else r"\prod"
        below = rf"{index.text}\in\{{{listed.text}\}}"
        return Box(f"{sign}_{{{below}}} ", SCRIPT * (index.width + listed.width + 17) + 3.5), EMPTY

    def _label(self, label: Label) -> Box:
        box = self._head
        if label.argument == "∞":
            box = join([box, self.group(self.infinity())])
        elif label.argument:
            spell = self.digits if label.argument[0].isdigit() else self.symbol
            box = join([box, self.group(spell(label.argument))])
        if not label.derivatives:
            return box
        order = len(label.derivatives)
        partial = Box(r"\partial ", 6) if order == 1 else Box(rf"\partial^{{{order}}} ", 11)
        below = [self._partial(name, count) for name, count in Counter(label.derivatives).items()]
        return self.fraction(join([partial, box]), join(below, Box(r"\,", 1.7)))

    def _partial(self, name: str, count: int) -> Box:
        box = join([Box(r"\partial ", 6), self.symbol(name)])
        return box if count == 1 else self.power(box, self.digits(str(count)))
