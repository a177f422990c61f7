"""The XML of an Open-PSA file, and the definitions in it by name."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from symrel.errors import ParseError, TooLarge, quoted, suggestion

MAX_DEPTH = 100
EVENTS = {"define-gate": "gate", "define-basic-event": "basic-event", "define-house-event": "house-event"}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_REMARKS = ("label", "attributes")
_UNSUPPORTED = {
    **dict.fromkeys(
        ("define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule"),
        "event trees",
    ),
    **dict.fromkeys(("test-initiating-event", "test-functional-event"), "event trees"),
    **dict.fromkeys(("define-consequence", "define-consequence-group"), "event trees"),
    **dict.fromkeys(
        ("define-extern-library", "define-extern-function", "extern-function"), "extern functions"
    ),
    "define-substitution": "substitutions",
    "define-alignment": "alignments",
    "include": "includes",
}


class Tag(NamedTuple):
    kind: str
    attributes: dict[str, str]
    line: int
    children: list[Tag]


class Definition:
    """`scope` is the path of the fault tree and the components around it, each with a dot after it."""

    __slots__ = ("kind", "name", "scope", "tag")

    def __init__(self, kind: str, name: str, scope: str, tag: Tag) -> None:
        self.kind, self.name, self.scope, self.tag = kind, name, scope, tag


def parse(text: str, origin: str) -> Tag:
    """The root, without labels and attributes. No entity is expanded, and nothing outside the text is read."""
    from xml.parsers import expat

    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = DefusedXMLParser().parser
    stack: list[list[Tag]] = [[]]

    def start(kind: str, attributes: dict[str, str]) -> None:
        children: list[Tag] = []
        line = parser.CurrentLineNumber + skipped
        if "}" in kind:
            kind = kind.rpartition("}")[2]
        if kind not in _REMARKS:
            stack[-1].append(tuple.__new__(Tag, (kind, attributes, line, children)))
        stack.append(children)
        if len(stack) > MAX_DEPTH:
            raise TooLarge(f"{origin}, line {line}: XML nests at most {MAX_DEPTH} deep. Define more gates.")

    parser.ordered_attributes = False
    parser.StartElementHandler, parser.EndElementHandler = start, lambda kind: stack.pop()
    parser.DefaultHandlerExpand = parser.CharacterDataHandler = parser.CommentHandler = None
    try:
        parser.Parse(body, True)
    except DefusedXmlException:
        cause = "entities are not supported. Write their text in their place."
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}."
    else:
        if stack[0] and stack[0][0].kind in ("opsa-mef", "open-psa"):
            return stack[0][0]
        raise ParseError(
            f"{origin}, line {stack[0][0].line if stack[0] else 1}: this is no model that symrel reads. "
            "An Open-PSA file starts with <opsa-mef>."
        )
    raise ParseError(f"{origin}, line {parser.CurrentLineNumber + skipped}: {cause}")


def declared_encoding(start: bytes) -> str | None:
    """What the XML declaration says, unless that is a form of Unicode, which the bytes themselves tell."""
    found = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!(?i:utf|ucs|(us-)?ascii))[\w.-]+)""", start)
    return found[1].decode() if found else None


class Document:
    """Events of all kinds share one set of names, and parameters have another."""

    def __init__(self, text: str, origin: str) -> None:
        self.origin = origin
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.gates: list[Definition] = []
        self.groups: list[Definition] = []
        self._private: list[Definition] = []
        self.root = parse(text, origin)
        self._collect(self.root, "", False)
        if self._private:
            uses = Counter(part.name for part in {*self.events.values(), *self.parameters.values()})
            for part in (part for part in self._private if uses[part.name] > 1):
                part.name = part.scope + part.name

    def error(self, tag: Tag, cause: object) -> ParseError:
        return ParseError(f"{self.origin}, line {tag.line}: {cause}")

    def unknown(self, tag: Tag, what: str, choices: list[str]) -> ParseError:
        if tag.kind in _UNSUPPORTED:
            return self.error(tag, f"{_UNSUPPORTED[tag.kind]} (<{tag.kind}>) are not supported.")
        return self.error(tag, f"{quoted(tag.kind)} is not {what}.{suggestion(tag.kind, choices)}")

    def attribute(self, tag: Tag, key: str) -> str:
        if value := tag.attributes.get(key, "").strip():
            return value
        raise self.error(tag, f"<{tag.kind}> needs the attribute {key}.")

    def whole(self, tag: Tag, key: str) -> int:
        text = self.attribute(tag, key)
        if not re.fullmatch(r"\+?[0-9]{1,9}", text):
            raise self.error(tag, f"{key} must be a whole number, not {quoted(text)}.")
        return int(text)

    def truth(self, tag: Tag) -> bool:
        text = self.attribute(tag, "value")
        if text.lower() not in ("true", "false", "1", "0"):
            raise self.error(tag, f"a truth value is true or false, not {quoted(text)}.")
        return text.lower() in ("true", "1")

    def only_child(self, tag: Tag, what: str) -> Tag:
        if len(tag.children) != 1:
            owner = quoted(tag.attributes["name"]) if "name" in tag.attributes else f"<{tag.kind}>"
            raise self.error(tag, f"{owner} needs one {what}, but has {len(tag.children)}.")
        return tag.children[0]

    def find(self, tag: Tag, scope: str, table: dict[str, Definition]) -> Definition:
        """What a reference means: the definition in the nearest container around it, or else a public one."""
        name = self.attribute(tag, "name")
        while (found := table.get(scope + name)) is None:
            if not scope:
                raise self.error(
                    tag,
                    f"the {tag.kind.replace('-', ' ')} {quoted(name)} is not defined in this file."
                    f"{suggestion(name, table)}",
                )
            scope = scope[: scope.rfind(".", 0, -1) + 1]
        return found

    def _collect(self, container: Tag, scope: str, private: bool) -> None:
        for tag in container.children:
            role = tag.attributes.get("role")
            if role not in (None, "public", "private"):
                raise self.error(tag, f"a role is public or private, not {quoted(role)}.")
            hidden = private if role is None else role == "private"
            if tag.kind in EVENTS:
                found = self._define(self.events, EVENTS[tag.kind], tag, scope, hidden)
                if found.kind == "gate":
                    self.gates.append(found)
            elif tag.kind == "define-parameter":
                self._define(self.parameters, "parameter", tag, scope, hidden)
            elif tag.kind == "define-CCF-group":
                self.groups.append(Definition("group", self.attribute(tag, "name"), scope, tag))
                for member in (m for part in tag.children if part.kind == "members" for m in part.children):
                    if member.kind != "basic-event":
                        raise self.error(member, "the members of a common-cause group are basic events.")
                    self._define(self.events, "basic-event", member, scope, hidden)
            elif tag.kind in _CONTAINERS:
                inner = "" if tag.kind == "model-data" else f"{scope}{self.attribute(tag, 'name')}."
                self._collect(tag, inner, hidden)
            else:
                choices = [*EVENTS, *_CONTAINERS, "define-parameter", "define-CCF-group"]
                raise self.unknown(tag, "a definition", choices)

    def _define(
        self, table: dict[str, Definition], kind: str, tag: Tag, scope: str, hidden: bool
    ) -> Definition:
        name = self.attribute(tag, "name")
        new = Definition(kind, name, scope, tag)
        for key in (scope + name,) if hidden or not scope else (scope + name, name):
            if (old := table.setdefault(key, new)) is not new:
                raise self.error(
                    tag, f"{quoted(name)} is defined twice; the first is on line {old.tag.line}."
                )
        if hidden:
            self._private.append(new)
        return new
