"""A formula as LaTeX, for a page and for a notebook."""

from collections.abc import Mapping, Sequence

from symrel.algebra import graph
from symrel.algebra.graph import Node
from symrel.errors import TooLarge
from symrel.printing import latex_page, notebook
from symrel.printing.forms.spelling import spelled
from symrel.printing.labels import Label
from symrel.printing.latex_names import Naming, renamed
from symrel.printing.latex_style import LatexStyle
from symrel.printing.layout import Layout, Piece, wrap
from symrel.printing.text import BRIEF_LINES, BRIEF_NODES, unwritten

_NOTEBOOK_WIDTH = 560.0
_ADVICE = "Give some parameters values with subs, or typeset its modules one by one."


def _lines(left: str, pieces: Sequence[Piece], room: float) -> list[str]:
    first, *rest = wrap(pieces, room)
    return [f"{left}& {first.text}", *(f"&{line.text}" for line in rest)]


def blocks(
    root: Node, label: Label, width: float, renames: Mapping[str, str], web: bool = False, shared: float = 0
) -> tuple[list[str], list[str], Naming]:
    """The lines of the formula, and those of its named parts."""
    if notice := unwritten(root):
        raise TooLarge(f"This formula comes {notice}.")
    if (count := len(graph.walk([root]))) > BRIEF_NODES:
        raise TooLarge(f"This formula has {count:,} parts; the limit in LaTeX is {BRIEF_NODES:,}. {_ADVICE}")
    symbols = graph.symbol_names(root) - {"t", "s"} | {*label.derivatives}
    symbols |= {"t"} if root.timed or root.implicit else set()
    symbols |= {"s"} if root.implicit or "s" in graph.symbol_names(root) else set()
    symbols |= {label.argument} if label.argument.isidentifier() else set()
    naming = Naming(symbols, renames, 0.6 * (width - 70), web)
    style = LatexStyle(label, width, naming, symbols, shared)
    layout = Layout(spelled(root, {renamed(name, renames) for name in symbols}), style)
    relation = label.relation.replace("≈", r"\approx") + "{} "
    main = [f"& {style.left.text}"] * style.label_apart
    left = relation if main else f"{style.left.text} {relation}" if label.name else ""
    main += _lines(left, layout.result, style.room)
    steps = [
        line for step in layout.steps for line in _lines(f"{step.left.text} ={{}} ", step.pieces, style.room)
    ]
    return main, steps, naming


def latex(root: Node, label: Label, width: float, renames: Mapping[str, str], key: str | None = None) -> str:
    main, steps, naming = blocks(root, label, width, renames)
    latex_page.check_length(len(main) + len(steps), "This formula", _ADVICE)
    return naming.explained(latex_page.display(main, steps, key))


def for_notebook(root: Node, label: Label, limit: int = BRIEF_LINES) -> str | None:
    """LaTeX for MathJax, or None where the text form serves better."""
    if unwritten(root) or len(graph.walk([root])) > BRIEF_NODES:
        return None
    main, steps, naming = blocks(root, label, _NOTEBOOK_WIDTH, {}, web=True)
    lines = [*main, *([r"\text{where}\quad &"] if steps else []), *steps]
    lines += [rf"{short} ={{}} & {words}" for short, words in naming.legend("".join(lines))]
    shown = notebook.first_lines(lines, limit, notebook.MATH_CHARACTERS * limit // BRIEF_LINES)
    if not shown:
        return None
    if len(shown) < len(lines):
        shown.append(rf"& \text{{and {len(lines) - len(shown):,} more lines}}")
    return "$\\displaystyle \\begin{aligned}" + " \\\\ ".join(shown) + "\\end{aligned}$"
