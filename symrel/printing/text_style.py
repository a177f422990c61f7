"""Formulas as plain ASCII text, apart from the user's own names."""

import re
from collections.abc import Sequence

from symrel.printing.labels import Label
from symrel.printing.layout import Box, Piece, join


def _box(text: str) -> Box:
    return Box(text, len(text))


class TextStyle:
    room: float = 78
    plus, minus, negative, times = map(_box, (" + ", " - ", "-", "*"))
    breaks_numbers = stacks_fractions = False

    def is_taken(self, name: str) -> bool:
        return False

    def digits(self, text: str) -> Box:
        return _box(text)

    def onward(self, factor: Box) -> Piece:
        sign, text = ("/", factor.text[2:]) if factor.text.startswith("1/") else ("*", factor.text)
        return Piece(_box(sign + text), _box(f"   {sign} {text}"))

    def symbol(self, name: str) -> Box:
        printable = "".join(char if char.isprintable() else repr(char)[1:-1] for char in name)
        return _box(name if name.isidentifier() else f'"{printable}"')

    def infinity(self) -> Box:
        return _box("inf")

    def group(self, box: Box) -> Box:
        return _box(f"({box.text})")

    def power(self, base: Box, exponent: Box) -> Box:
        return join(
            [base, _box("^"), exponent if re.fullmatch(r"[\w.]+", exponent.text) else self.group(exponent)]
        )

    def fraction(self, above: Box, below: Sequence[Box]) -> Box:
        return join([above, _box("/"), below[0] if len(below) == 1 else self.group(join(below, self.times))])

    def call(self, name: str, args: Sequence[Box]) -> Box:
        if name in ("at_least", "below"):
            return _box(f"[{args[0].text} {'<' if name == 'below' else '>='} {args[1].text}]")
        return _box(f"{name}({', '.join(arg.text for arg in args)})" if args else name)

    def integral(self, integrand: Box, variable: Box, end: Box) -> Box:
        return _box(f"integral({integrand.text}, {variable.text} = 0..{end.text})")

    def limit(self, function: Box) -> Box:
        return _box(f"limit({function.text}, t -> inf)")

    def root_sum(self, variable: Box, polynomial: Box, term: Box) -> Box:
        return _box(f"sum({term.text}, {variable.text}: {polynomial.text} = 0)")

    def inverse(self, transform: Box) -> Box:
        return _box(f"inverse_laplace({transform.text})")

    def label(self, label: Label) -> Box:
        text = label.name + (f"({label.argument.replace('∞', 'inf')})" if label.argument else "")
        order = len(label.derivatives)
        if order:
            variables = " ".join(f"d {self.symbol(name).text}" for name in label.derivatives)
            text = f"d {text} / {variables}" if order == 1 else f"d^{order} {text} / ({variables})"
        return _box(text)
