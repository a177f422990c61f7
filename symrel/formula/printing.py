"""A formula as text, as LaTeX, and as named SymPy steps."""

import re
from collections.abc import Sequence

import sympy

from symrel import parameters
from symrel.algebra import convert, graph
from symrel.algebra.graph import Node, Op
from symrel.errors import TooLarge
from symrel.formula.labels import Label
from symrel.formula.latex_style import LatexStyle
from symrel.formula.layout import Box, Layout, Piece, Style, join, wrap
from symrel.formula.spelling import spelled
from symrel.formula.text_style import TextStyle

BRIEF_LINES = 60
_BRIEF_NODES = 20_000
_NOTEBOOK_WIDTH = 560.0


def brief(node: Node) -> str:
    """A number or a name for a label, or nothing if the node is more than that."""
    if node is graph.INFINITY:
        return "∞"
    shown = join(piece.inline for piece in Layout(node, TextStyle()).result).text
    return shown if re.fullmatch(r"[\w.]{1,12}", shown) else ""


def _unwritten(root: Node) -> str | None:
    sizes = [node.data[0] for node in graph.walk([root]) if node.op in (Op.CHAIN, Op.RENEWAL)]
    return (
        f"from a model of {max(sizes):,} states; it evaluates, but is too large to write out"
        if sizes
        else None
    )


def _too_long(root: Node, label: Label, advice: str = "") -> str | None:
    if notice := _unwritten(root):
        return f"{TextStyle().label(label).text} = <{notice}>"
    count = len(graph.walk([root]))
    if count <= _BRIEF_NODES:
        return None
    return f"{TextStyle().label(label).text} = <a formula of {count:,} parts; {advice}>"


def _text_lines(left: str, pieces: Sequence[Piece], room: float) -> list[str]:
    first, *rest = wrap(pieces, room)
    return [left + first.text, *(" " * min(len(left) - 3, 12) + line.text for line in rest)]


def text(root: Node, label: Label, limit: int | None = None, advice: str = "") -> str:
    """Past `limit` lines the text is cut, and `advice` says how to see the rest."""
    if (limit or _unwritten(root)) and (notice := _too_long(root, label, advice)):
        return notice
    style = TextStyle()
    layout = Layout(spelled(root), style)
    lines = _text_lines(
        f"{style.label(label).text} {label.relation.replace('≈', '~')} ", layout.result, style.room
    )
    if layout.steps:
        lines.append("where")
    for step in layout.steps:
        lines += _text_lines(f"  {step.left.text} = ", step.pieces, style.room)
    if limit and len(lines) > limit:
        lines[limit:] = [f"  ... and {len(lines) - limit:,} more lines; {advice}"]
    return "\n".join(lines)


def _latex_lines(left: Box, relation: str, pieces: Sequence[Piece], style: Style) -> list[str]:
    first, *rest = wrap(pieces, style.room)
    return [f"{left.text} {relation}{{}} & {first.text}", *(f"&{line.text}" for line in rest)]


def _latex_blocks(root: Node, label: Label, style: LatexStyle) -> tuple[list[str], list[str]]:
    if notice := _unwritten(root):
        raise TooLarge(f"This formula comes {notice}.")
    layout = Layout(spelled(root), style)
    left, relation = style.label(label), label.relation.replace("≈", r"\approx")
    main = [f"& {left.text}"] if style.label_apart else []
    main += _latex_lines(Box("", 0) if main else left, relation, layout.result, style)
    return main, [line for step in layout.steps for line in _latex_lines(step.left, "=", step.pieces, style)]


def latex(root: Node, label: Label) -> str:
    main, steps = _latex_blocks(root, label, LatexStyle(label))
    newline = " \\displaybreak[0]\\\\\n" if len(main) + len(steps) > 8 else " \\\\\n"
    body = newline.join(main) + ("\n\\intertext{where}\n" + newline.join(steps) if steps else "")
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}"


def notebook(root: Node, label: Label) -> str | None:
    """LaTeX for MathJax, or None where the text form serves better."""
    if _too_long(root, label):
        return None
    main, steps = _latex_blocks(root, label, LatexStyle(label, _NOTEBOOK_WIDTH))
    lines = [*main, *([r"\text{where}\quad &"] if steps else []), *steps]
    if len(lines) > BRIEF_LINES:
        lines[BRIEF_LINES:] = [rf"& \text{{and {len(lines) - BRIEF_LINES:,} more lines}}"]
    return "$\\displaystyle \\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$"


def definitions(root: Node, label: Label) -> tuple[tuple[sympy.Expr, sympy.Expr], ...]:
    """Where integrals remain, the names of functions of time are SymPy functions, and otherwise symbols."""
    if notice := _unwritten(root):
        raise TooLarge(f"This formula comes {notice}.")
    names: dict[Node, sympy.Expr] = {}
    layout = Layout(root, TextStyle())
    steps = []
    for name, node in [(step.name, step.node) for step in layout.steps] + [(label.name, root)]:
        if node is not None:
            value = convert.to_sympy(node, names)
            names[node] = (
                sympy.Function(name)(parameters.t) if root.implicit and node.timed else sympy.Symbol(name)
            )
            if node in layout.variables:
                names[node] = sympy.Function(name)(parameters.s)
            steps.append((names[node], value))
    return tuple(steps)
