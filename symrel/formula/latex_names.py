"""Names as LaTeX mathematics. Whatever a name holds comes out as text, and compiles with amsmath alone."""

import re
import unicodedata

from symrel.formula.layout import Box, join

SCRIPT = 0.8  # the width of a subscript against the same text at full size

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi omega"  # noqa: E501
_GREEK = {
    *_LOWER.split(),
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323",
        "`'^~=u.\"rHvcd",
        strict=True,
    )
)
_SPECIAL = {
    **{char: f"\\{char}" for char in "#$%&_{} "},
    **{char: f"${char}$" for char in "<>|"},
    "\\": r"$\backslash$",
    "^": r"\^{}",
    "~": r"\~{}",
    '"': "{'}{'}",
    "`": "{`}",
    "-": "{-}",
    "°": r"$^\circ$",
    **{
        char: f"\\{name}{{}}"
        for char, name in zip(
            "ßæÆœŒøØłŁı", ["ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"], strict=True
        )
    },
}


def _greek(char: str) -> str | None:
    found = re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(unicodedata.normalize("NFKC", char)[0], "")
    )
    if found is None:
        return None
    name = found[2].replace("LAMDA", "LAMBDA").lower()
    name = name.capitalize() if found[1] == "CAPITAL" else name
    return name if name in _GREEK else None


def _width(text: str) -> float:
    return sum(10.0 if c in "MWmw%@" else 7.6 if c.isupper() or c in "#&+=<>" else 5.2 for c in text)


def _character(char: str) -> Box:
    base, *accents = list(unicodedata.normalize("NFD", char))
    if char in _SPECIAL:
        return Box(_SPECIAL[char], 7.8)
    if greek := _greek(char):
        return Box(f"$\\{greek}$", 7)
    if base.isascii() and base.isprintable() and all(accent in _ACCENTS for accent in accents):
        text = _SPECIAL.get(base, base)
        for accent in accents:
            text = f"\\{_ACCENTS[accent]}{{{text}}}"
        return Box(text, _width(base))
    code = f"[U+{ord(char):04X}]"  # the standard fonts have no such letter
    return Box(code, _width(code))


def upright(name: str) -> Box:
    """A name as upright text, for use in mathematics."""
    if re.fullmatch(r"[0-9]+", name):
        return Box(name, _width(name))
    if re.fullmatch(r"[A-Za-z0-9]+", name):
        return Box(f"\\mathrm{{{name}}}", _width(name))
    text = join(map(_character, name))
    return Box(f"\\textrm{{{text.text}}}", text.width)


def symbol(name: str) -> Box:
    """`lambda_pump` is a Greek letter with an upright subscript, and `x1` is x₁."""
    parts = re.fullmatch(r"([^_]+)_(.+)", name, re.DOTALL) or re.fullmatch(r"([^\W\d]+)([0-9]+)", name)
    head, tail = parts.groups() if parts else (name, "")
    greek = head if head in _GREEK else _greek(head) if len(head) == 1 else None
    if greek:
        box = Box(f"\\{greek}" if tail else f"{{\\{greek}}}", 7 if greek[0].isupper() else 6.2)
    elif re.fullmatch(r"[A-Za-z]", head):
        box = Box(head, _width(head))
    else:
        return upright(name)
    if not tail:
        return box
    below = upright(tail)
    return Box(f"{box.text}_{{{below.text}}}", box.width + SCRIPT * below.width + 0.5)
