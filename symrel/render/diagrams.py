"""Diagrams of models, for the screen and for files."""

import functools
import os
from pathlib import Path

from symrel.errors import ModelError, quoted
from symrel.formats.text import write_text
from symrel.render import diagram_trees
from symrel.render.diagram_graphs import MOST_ON_A_PAGE, Graph, as_dot, graph_picture, graph_pictures
from symrel.render.diagram_images import save_image
from symrel.render.diagram_picture import Picture, as_svg, rows, stacked
from symrel.render.tikz import drawable, tikz

SCREEN = 640.0, 1500.0  # the most that one part of a tree takes, in points
COLUMN = 345.0


class Diagram:
    """What `draw` returns. A notebook shows it."""

    def __init__(self, model: object) -> None:
        self._subject = drawable(model, {})
        if not isinstance(self._subject, Graph):
            self._picture  # noqa: B018 (a tree that is too large is refused here)

    @functools.cached_property
    def _picture(self) -> Picture:
        if not isinstance(self._subject, Graph):
            return stacked(rows(diagram_trees.tree_pictures(self._subject, {}, *SCREEN), SCREEN[0]))
        if len(self._subject.edges) > MOST_ON_A_PAGE:
            return stacked(rows(graph_pictures(self._subject, *SCREEN, 0.6), SCREEN[0]))
        picture = graph_picture(self._subject)
        if picture.width > SCREEN[0]:
            turned = graph_picture(self._subject._replace(downwards=not self._subject.downwards))
            picture = min(picture, turned, key=lambda option: option.width)
        return stacked([picture])

    @property
    def svg(self) -> str:
        """A whole SVG file."""
        return as_svg(self._picture)

    @property
    def dot(self) -> str:
        """Source for Graphviz. Gates are labelled boxes there, since it lacks their symbols."""
        subject = self._subject
        return as_dot(subject if isinstance(subject, Graph) else diagram_trees.tree_graph(subject, {}))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .svg, .pdf, .png, .dot or .tex, by the suffix. A failure leaves an old file as it was."""
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f"A diagram is saved under the name of a file, not {quoted(path)}.")
        match Path(path).suffix.lower():
            case ".svg":
                write_text(path, self.svg)
            case ".dot" | ".gv":
                write_text(path, self.dot)
            case ".tex":
                write_text(path, tikz(self._subject, COLUMN) + "\n")
            case ".pdf" | ".png" as suffix:
                save_image(self._picture, path, suffix[1:])
            case _:
                raise ModelError(f"{path}: the name of a diagram ends in .svg, .pdf, .png, .dot or .tex.")

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return "<Diagram: a notebook shows it, and .save(path) writes .svg, .pdf, .png, .dot or .tex>"


def draw(model: object) -> Diagram:
    """A fault tree with the standard gate symbols, or the state diagram of a Markov model.

    >>> import symrel as sr
    >>> diagram = sr.draw(sr.parse("A<B + C"))
    >>> diagram.svg.startswith("<svg"), "PAND" in diagram.dot
    (True, True)
    """
    return Diagram(model)
