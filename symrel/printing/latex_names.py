"""Names as LaTeX mathematics. Whatever a name holds comes out as text, and compiles with amsmath alone."""

import itertools
import re
from collections.abc import Iterable, Mapping

from symrel.errors import ModelError, listing, quoted, suggestion
from symrel.parameters import natural_key
from symrel.printing.boxes import Box, join
from symrel.printing.latex_letters import GREEK, character, code_point, greek, text_width, web_character

SCRIPT = 0.82  # the width of a subscript against the same text at full size
_WIDEST_WORD = 120.0
_MAY_BREAK = r"\hfil\penalty200\hfilneg{}"  # leaves the line short, in justified text too


def paragraph(text: str) -> str:
    """Any text as running LaTeX text, in which even a long word can break."""
    words: list[str] = []
    for word in text.split():
        letters = [character(char) for char in word]
        width = sum(letter.width for letter in letters)
        long, odd = (
            width > _WIDEST_WORD,
            width > _WIDEST_WORD / 4 and not re.fullmatch(r"[A-Za-z.,;:()]+", word),
        )
        size = (8 if max(letter.width for letter in letters) < 13 else 1) if long else len(word)
        runs = (join(letters[start : start + size]).text for start in range(0, len(word), size))
        words.append(_MAY_BREAK * (long or (odd and bool(words))) + _MAY_BREAK.join(runs))
    return " ".join(words).replace("{-}", "-{}")


def upright(name: str, web: bool = False) -> Box:
    """A name as upright text, for use in mathematics."""
    if re.fullmatch(r"[0-9]+", name):
        return Box(name, text_width(name))
    if re.fullmatch(r"[A-Za-z0-9]+", name):
        return Box(f"\\mathrm{{{name}}}", text_width(name) + 0.3)
    text = join(map(web_character if web else character, name))
    return Box(f"\\{'mathrm' if web else 'textrm'}{{{text.text}}}", text.width)


def letter_box(name: str) -> Box | None:
    if found := name if name in GREEK else greek(name) if len(name) == 1 else None:
        return Box(f"\\{found}", 7.8 if found[0].isupper() else 6.2)
    return Box(name, text_width(name) + 1 + name.isupper()) if re.fullmatch(r"[A-Za-z]", name) else None


def subscripted(base: Box, below: Box) -> Box:
    return Box(f"{base.text}_{{{below.text}}}", base.width + SCRIPT * below.width + 0.5)


def ungrouped(subscript: str) -> str:
    """Braces around a plain subscript only group it, as in SymPy."""
    found = re.fullmatch(r"\{([\w,. +-]+)\}", subscript)
    return found[1] if found else subscript


def symbol(name: str, web: bool = False) -> Box:
    """`lambda_pump` is a Greek letter with an upright subscript, and `x1` is x₁."""
    parts = re.fullmatch(r"([^_]+)_(.+)", name, re.DOTALL) or re.fullmatch(r"([^\W\d]+)([0-9]+)", name)
    head, tail = parts.groups() if parts else (name, "")
    tail = ungrouped(tail)
    box = letter_box(head)
    if box is None and tail and re.fullmatch(r"[A-Z]{2,5}", head):  # as in MTTF_ref
        return subscripted(upright(head, web), upright(tail, web))
    if box is None:
        return upright(name, web)
    if tail:
        return subscripted(box, upright(tail, web))
    return box if len(box.text) == 1 else Box(f"{{{box.text}}}", box.width)


def _look(box: Box) -> str:
    return re.sub(r"[{}$]", "", box.text.replace(r"\textrm", r"\mathrm"))


def checked_names(names: object, known: Iterable[str]) -> dict[str, str]:
    """The user's renaming. A key is a known name, or its subscript."""
    if names is None:
        return {}
    if not isinstance(names, Mapping):
        raise ModelError(f"names maps old names to new ones, as in {{'lambda_A': 'a'}}, not {quoted(names)}.")
    known = set(known)
    choices = known | {name.partition("_")[2] for name in known} - {""}
    renames = {}
    for key, value in names.items():
        old, new = (getattr(part, "name", part) for part in (key, value))
        old = str(old)
        if old not in choices:
            there = f" The names are {listing(sorted(known, key=natural_key), 12)}." * bool(known)
            raise ModelError(f"There is no {quoted(old)} to rename.{suggestion(old, choices) or there}")
        if not isinstance(new, str) or not new.strip():
            raise ModelError(f"The new name of {quoted(old)} must be some text, not {new!r:.60}.")
        renames[old] = new
    return renames


def renamed(name: str, renames: Mapping[str, str]) -> str:
    """The new name of an event also shows in the subscripts of its parameters."""
    head, _, tail = name.partition("_")
    if name not in renames and tail in renames and letter_box(head):
        return f"{head}_{renames[tail]}"
    return renames.get(name, name)


class Naming:
    """Gives each name a look of its own. One that is wider than `widest` gets a number, and a legend."""

    def __init__(
        self, names: Iterable[str], renames: Mapping[str, str], widest: float, web: bool = False
    ) -> None:
        self.renames, self.web, self._widest = renames, web, widest
        self._owners: dict[str, str] = {}
        self._boxes: dict[str, Box] = {}
        self._subscripts: dict[str, Box] = {}
        self._legend: dict[str, str] = {}
        for name in sorted(set(names), key=lambda name: (not name.isascii(), natural_key(name), name)):
            self._boxes[name] = self.reserve(name, renamed(name, renames))

    def reserve(self, name: str, shown: str, box: Box | None = None) -> Box:
        head, _, tail = shown.partition("_")
        letter = letter_box(head) if tail else None
        words = f"${letter.text}$ with the subscript {paragraph(tail)}" if letter else paragraph(shown)
        box = box or symbol(shown, self.web)
        if (other := self._owners.get(_look(box))) is not None:
            if shown != name or renamed(other, self.renames) != other:
                raise ModelError(
                    f"{quoted(other)} and {quoted(name)} would look alike, as {quoted(shown)}. "
                    "Give them different names."
                )
            box = upright(shown, self.web)
            if _look(box) in self._owners:
                exact = join(character(char) if char.isascii() else code_point(char) for char in shown)
                box = Box(f"\\textrm{{{exact.text}}}", exact.width)
            if not shown.isascii():
                words = paragraph("".join(c if c.isascii() else f"[U+{ord(c):04X}]" for c in shown))
        if box.width > self._widest or _look(box) in self._owners:
            base = letter or Box("x", 5.7)
            numbers = (f"[{number}]" for number in itertools.count(len(self._legend) + 1))
            boxes = (subscripted(base, Box(number, text_width(number))) for number in numbers)
            self._owners[_look(box)] = name
            box = next(box for box in boxes if _look(box) not in self._owners)
            self._legend[box.text] = upright(shown, True).text if self.web else words
        self._owners[_look(box)] = name
        return box

    def __call__(self, name: str) -> Box:
        return self._boxes.get(name) or symbol(name, self.web)

    def subscript(self, name: str) -> Box:
        """The name of a gate, an event or a state, under the letter of a part."""
        if name not in self._subscripts:
            shown = self.renames.get(name, name)
            box = upright(ungrouped(shown), self.web)
            if box.width > self._widest:
                number = f"[{len(self._legend) + 1}']"
                box = Box(number, text_width(number))
                self._legend[number] = upright(shown, True).text if self.web else paragraph(shown)
            self._subscripts[name] = box
        return self._subscripts[name]

    def is_taken(self, name: str) -> bool:
        return _look(symbol(name, self.web)) in self._owners

    def legend(self, body: str) -> list[tuple[str, str]]:
        """The numbered names that the body uses, each with its full name as text."""
        return [(short, words) for short, words in self._legend.items() if short in body]

    def explained(self, body: str) -> str:
        """The body, and after it a sentence on the numbered names."""
        parts = [f"${short}$~stands for {words}" for short, words in self.legend(body)]
        return body + "\n{\\raggedright\\noindent Here " + ";\n".join(parts) + ".\\par}" if parts else body
