"""Evaluates a typeset formula as its reader would. It shares no code with the printer."""

import re

import mpmath

_NOISE = r"\\(?:begin|end|label)\{[^}]*\}|\\displaybreak\[0\]|\\notag|\\left|\\right|\\big[lr]|&|\n"
_NAME = r"(?:\{\\[A-Za-z]+\}|\\mathrm\{\w+\}|\\textrm\{[\w\\]+\}|\\[A-Za-z]+|[A-Za-z])(?:_\{(?:[^{}]|\{[^{}]*\})*\})?"
_TOKEN = re.compile(rf"\\,|\{{\\cdot\}}|{_NAME}|[0-9.]+|\S")
_TIMES = (r"\,", r"\times", r"{\cdot}")


def value_of(latex, values):
    text = re.sub(_NOISE, "", latex.replace(r"\intertext{where}", r"\\"))
    statements = []
    for line in text.split(r"\\"):
        if "={}" in line:
            statements.append(line.split("={}"))
        elif statements:
            statements[-1][1] += line.rstrip()
    (_, main), *steps = statements
    known = {name: mpmath.mpf(value) for name, value in values.items()}
    for left, right in steps:
        name = _plain(_TOKEN.match(left.strip())[0])
        assert name not in known, f"{name} has two meanings"
        known[name] = _Reader(re.sub(r"(?<=\d) +(?=\d)", "", right), known).whole()
    return _Reader(main, known).whole()


def _plain(token):
    return re.sub(r"\\mathrm|\\textrm|[\\{}]", "", token)


class _Reader:
    def __init__(self, text, known):
        self.tokens, self.known = ["end", *reversed(_TOKEN.findall(text))], known

    def take(self, *wanted):
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def whole(self, closing="end"):
        total = -self.product() if self.take("-") else self.product()
        while sign := self.take("+", "-"):
            total += self.product() * (1 if sign == "+" else -1)
        assert self.take(closing), self.tokens[::-1]
        return total

    def product(self):
        value = self.power()
        while self.take(*_TIMES):
            value *= self.power()
        return value

    def braced(self):
        token = self.tokens.pop()
        return self.whole("}") if token == "{" else self.name(token)

    def power(self):
        base = self.atom()
        return base ** self.braced() if self.take("^") else base

    def atom(self):
        token = self.tokens.pop()
        if token == "(":
            return self.whole(")")
        if token == r"\frac":
            return self.braced() / self.braced()
        if token == r"\sqrt":
            return mpmath.sqrt(self.braced())
        if token[0].isdigit():
            return mpmath.mpf(token)
        if self.take("("):  # a named part, as a function of t or s
            assert self.take("t", "s")
            assert self.take(")")
        return self.name(token)

    def name(self, token):
        if token == r"\mathrm{e}" or (token == "e" and "e" not in self.known):
            return mpmath.e
        if token == r"\infty":
            return mpmath.inf
        name = _plain(token)
        return self.known[name if name in self.known else name.replace("_", "")]
