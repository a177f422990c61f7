"""Formulas as plain ASCII text, apart from the user's own names."""

import re
from collections.abc import Collection, Sequence

from symrel.algebra.naming import Title
from symrel.printing.boxes import Box, join
from symrel.printing.labels import Label
from symrel.printing.latex_names import ungrouped
from symrel.printing.names import plain


def _box(text: str) -> Box:
    return Box(text, len(text))


def printable(name: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in name)


def _quoted(name: str, plain_name: bool) -> str:
    return name if plain_name else f'"{printable(name)}"'


class TextStyle:
    plus, minus, negative, comma, indent, cross = map(_box, (" + ", " - ", "-", ", ", "  ", " * "))
    is_typeset = False

    def __init__(self, symbols: Collection[str] = ()) -> None:
        self._symbols = symbols

    def between(self, left: Box, right: Box) -> Box:
        return _box("*")

    def digits(self, text: str) -> Box:
        return _box(text)

    def symbol(self, name: str) -> Box:
        head, _, tail = name.partition("_")
        if (bare := f"{head}_{ungrouped(tail)}").isidentifier() and tail and bare not in self._symbols:
            name = bare
        return _box(_quoted(name, name.isidentifier() and name not in ("pi", "inf")))

    def letter(self, name: str) -> Box:
        return _box(name)

    def member(self, letter: str, index: Box) -> Box:
        return _box(f"{letter}[{index.text}]")

    def is_regular(self, name: str, letter: str, subscript: str) -> bool:
        return True

    def part(self, title: Title, primes: int) -> Box:
        name = _quoted(plain(title._replace(letter=title.letter + title.accent)), plain(title).isidentifier())
        if title.derivatives:
            name = f"d[{', '.join(self.symbol(own).text for own in title.derivatives)}]{name}"
        return _box(name + "'" * primes)

    def infinity(self) -> Box:
        return _box("inf")

    def group(self, box: Box) -> Box:
        return _box(f"({box.text})")

    def brackets(self, tall: bool) -> tuple[Box, Box]:
        return _box("("), _box(")")

    def power(self, base: Box, exponent: Box) -> Box:
        if not re.fullmatch(r"[\w.]+", exponent.text):
            exponent = self.group(exponent)
        return join([base, _box("^"), exponent])

    def fraction(self, above: Box, below: Box) -> Box:
        return _box(f"({above.text})/({below.text})")

    def call(self, name: str, args: Sequence[Box]) -> Box:
        if name in ("at_least", "below"):
            return _box(f"[{args[0].text} {'<' if name == 'below' else '>='} {args[1].text}]")
        return _box(f"{name}({', '.join(arg.text for arg in args)})" if args else name)

    def function(self, name: str) -> Box:
        return _box(name)

    def integral(self, variable: Box, end: Box) -> tuple[Box, Box]:
        return _box("integral("), _box(f", {variable.text} = 0..{end.text})")

    def limit(self) -> tuple[Box, Box]:
        return _box("limit("), _box(", t -> inf)")

    def inverse(self, tall: bool) -> tuple[Box, Box]:
        return _box("inverse_laplace("), _box(")")

    def root_sum(self, variable: Box, polynomial: Box) -> tuple[Box, Box]:
        return _box("sum("), _box(f", {variable.text}: {polynomial.text} = 0)")

    def family(self, operation: str, index: Box, members: Sequence[str]) -> tuple[Box, Box]:
        listed = ", ".join(_quoted(name, name == "..." or f"x{name}".isidentifier()) for name in members)
        return _box(f"{operation}("), _box(f", {index.text} in {{{listed}}})")

    def label(self, label: Label) -> Box:
        text = label.name + (f"({label.argument.replace('∞', 'inf')})" if label.argument else "")
        order = len(label.derivatives)
        if order:
            variables = " ".join(f"d {self.symbol(name).text}" for name in label.derivatives)
            text = f"d {text} / {variables}" if order == 1 else f"d^{order} {text} / ({variables})"
        return _box(text)
