"""A formula as text, and as named SymPy steps."""

import re
from collections.abc import Sequence

import sympy

from symrel import parameters
from symrel.algebra import convert, graph
from symrel.algebra.graph import Node, Op
from symrel.errors import TooLarge
from symrel.printing.forms.spelling import spelled
from symrel.printing.labels import Label
from symrel.printing.layout import Layout, Piece, join, wrap
from symrel.printing.text_style import TextStyle

BRIEF_LINES = 60
BRIEF_NODES = 20_000


def brief(node: Node) -> str:
    """A number or a name for a label, or nothing if the node is more than that."""
    if node is graph.INFINITY:
        return "∞"
    shown = join(piece.inline for piece in Layout(node, TextStyle()).result).text
    return shown if re.fullmatch(r"[\w.]{1,12}", shown) else ""


def unwritten(root: Node) -> str | None:
    sizes = [node.data[0] for node in graph.walk([root]) if node.op in (Op.CHAIN, Op.RENEWAL)]
    return (
        f"from a model of {max(sizes):,} states; it evaluates, but is too large to write out"
        if sizes
        else None
    )


def _too_long(root: Node, label: Label, advice: str = "") -> str | None:
    if notice := unwritten(root):
        return f"{TextStyle().label(label).text} = <{notice}>"
    count = len(graph.walk([root]))
    if count <= BRIEF_NODES:
        return None
    return f"{TextStyle().label(label).text} = <a formula of {count:,} parts; {advice}>"


def _text_lines(left: str, pieces: Sequence[Piece], room: float) -> list[str]:
    first, *rest = wrap(pieces, room)
    return [left + first.text, *(" " * min(len(left) - 3, 12) + line.text for line in rest)]


def text(root: Node, label: Label, limit: int | None = None, advice: str = "") -> str:
    """Past `limit` lines the text is cut, and `advice` says how to see the rest."""
    if (limit or unwritten(root)) and (notice := _too_long(root, label, advice)):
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


def definitions(root: Node, label: Label) -> tuple[tuple[sympy.Expr, sympy.Expr], ...]:
    """Where integrals remain, the names of functions of time are SymPy functions, and otherwise symbols."""
    if notice := unwritten(root):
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
