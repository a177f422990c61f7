"""Formulas as LaTeX. Widths are estimates in points, for Computer Modern at 10 pt."""

from collections.abc import Sequence

from symrel.formula import latex_names
from symrel.formula.labels import Label
from symrel.formula.latex_names import SCRIPT
from symrel.formula.layout import Box, Piece, join

_PARENTHESES = ((r"\left(", r"\right)", 17), (r"\bigl(", r"\bigr)", 9.2), ("(", ")", 7.8))
_LETTERS = {"gamma": r"\Gamma", "uppergamma": r"\Gamma", "lowergamma": r"\gamma"}
COLUMN = 229.0  # of the standard two-column article


class LatexStyle:
    plus, minus, negative = Box(" + ", 12.3), Box(" - ", 12.3), Box("-", 7.8)
    times = Box(r"\,", 1.7)
    breaks_numbers = True

    def __init__(self, label: Label, width: float = COLUMN) -> None:
        left = self.label(label).width
        self.label_apart = left > 0.3 * width  # on a line of its own
        self.room = width - (30 if self.label_apart else max(left, 30)) - 14

    def digits(self, text: str) -> Box:
        mantissa, _, exponent = text.partition("e")
        if not exponent:
            return Box(text, 5 * len(text))
        front = "" if mantissa == "1" else rf"{mantissa}{{\cdot}}"
        return Box(f"{front}10^{{{exponent}}}", 5 * len(mantissa) + 16 + 4 * len(exponent))

    def onward(self, factor: Box) -> Piece:
        return Piece(join([self.times, factor]), join([Box(r" \times ", 12.3), factor]))

    def symbol(self, name: str) -> Box:
        return latex_names.symbol(name)

    def infinity(self) -> Box:
        return Box(r"\infty", 10)

    def group(self, box: Box) -> Box:
        if any(tall in box.text for tall in (r"\frac", r"\int", r"\sum")):
            return Box(rf"\left({box.text}\right)", box.width + 17)
        if "e^{" in box.text or not box.text:
            return Box(rf"\bigl({box.text}\bigr)", box.width + 9.2)
        return Box(f"({box.text})", box.width + 7.8)

    def power(self, base: Box, exponent: Box) -> Box:
        return Box(f"{base.text}^{{{exponent.text}}}", base.width + SCRIPT * exponent.width + 0.5)

    def fraction(self, above: Box, below: Sequence[Box]) -> Box:
        top, bottom = _bare(above), _bare(join(below, self.times))
        return Box(rf"\frac{{{top.text}}}{{{bottom.text}}}", max(top.width, bottom.width) + 2.4)

    def call(self, name: str, args: Sequence[Box]) -> Box:
        if name == "exp":
            return self.power(Box("e", 4.7), args[0])
        if not args:
            return self.symbol(name)
        if name == "sqrt":
            return Box(rf"\sqrt{{{args[0].text}}}", args[0].width + 10)
        if name in ("at_least", "below"):
            relation = Box(" < " if name == "below" else r" \ge ", 13.4)
            return join([Box("[", 2.8), args[0], relation, args[1], Box("]", 2.8)])
        if name == "polygamma":
            head, args = Box(r"\psi" if args[0].text == "0" else rf"\psi_{{{args[0].text}}}", 11), args[1:]
        else:
            head = (
                Box(_LETTERS[name], 6.5)
                if name in _LETTERS
                else Box(rf"\operatorname{{{name}}}", 5.5 * len(name))
            )
        return join([head, self.group(join(args, Box(", ", 4.5)))])

    def integral(self, integrand: Box, variable: Box, end: Box) -> Box:
        text = rf"\int_0^{{{end.text}}} {integrand.text}\,\mathrm{{d}}{variable.text}"
        return Box(text, integrand.width + variable.width + 28)

    def limit(self, function: Box) -> Box:
        return Box(rf"\lim_{{t\to\infty}} {function.text}", function.width + 22)

    def root_sum(self, variable: Box, polynomial: Box, term: Box) -> Box:
        return Box(rf"\sum_{{{polynomial.text}=0}} {term.text}", SCRIPT * polynomial.width + 15 + term.width)

    def inverse(self, transform: Box) -> Box:
        return Box(rf"\mathcal{{L}}^{{-1}}\left\{{{transform.text}\right\}}", transform.width + 37)

    def label(self, label: Label) -> Box:
        box = Box(r"\tilde F", 8) if label.name == "LST" else self.symbol(label.name)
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
            top, [join([Box(r"\partial ", 6), self.symbol(name)]) for name in label.derivatives]
        )


def _bare(box: Box) -> Box:
    """Without parentheses round the whole, which a fraction bar makes needless."""
    opening, closing, width = next(
        (pair for pair in _PARENTHESES if box.text.startswith(pair[0])), ("", "", 0)
    )
    if not opening or r"\textrm" in box.text:
        return box
    depth = 0
    for index, char in enumerate(box.text[len(opening) - 1 :], len(opening) - 1):
        depth += (char == "(") - (char == ")")
        if depth == 0 and index < len(box.text) - 1:
            return box
    return Box(box.text[len(opening) : -len(closing)], box.width - width)
