"""Questions about orders of events, for Z3.

Every gate depends only on the past, and the start of an order is an order too. So two terms occur at
the same instant in every order exactly if, in every order, both occur or neither does. That leaves a
Boolean formula over "x occurs" and "x is before y", with integers only for the pairs that it compares.
"""

import re
from collections.abc import Generator, Iterable, Sequence
from typing import TypeAlias

from symrel.errors import TooLarge
from symrel.pandora.terms import AND, EVENT, FALSE, OR, PAND, SAND, TRUE, Term

MAX_FORMULAS = 400_000
MAX_EFFORT = 100_000_000  # in Z3's own units, which do not depend on the machine

# "The first is strictly before the second." All that occurs is before FALSE.
Question: TypeAlias = tuple[Term, Term]


class Solver:
    """Formulas are the names of Z3's Boolean constants. No text of the user's reaches Z3."""

    def __init__(self, names: Sequence[str], no_ties: bool = False) -> None:
        import z3

        self._z3, self._context = z3, z3.Context()
        self._numbers = {name: n for n, name in enumerate(names)}
        self._no_ties, self._count = no_ties, 0
        self._known: dict[Question, str] = {}
        self._compared: set[tuple[int, int]] = set()
        self._script = ["(set-option :produce-unsat-cores true)(set-option :smt.arith.solver 1)"]
        self._script += [f"(declare-const o{n} Bool)(declare-const t{n} Int)" for n in range(len(names))]

    def _run(self, command: str) -> str:
        script, self._script = "".join([*self._script, command]), []
        return self._z3.Z3_eval_smtlib2_string(self._context.ref(), script)

    def define(self, formula: str | None = None) -> str:
        """A name for a formula, or a free switch."""
        self._count += 1
        if self._count > MAX_FORMULAS:
            raise TooLarge(
                f"This question needs more than {MAX_FORMULAS:,} formulas. Split it into smaller steps."
            )
        self._script.append(f"(declare-const b{self._count} Bool)")
        if formula is not None:
            self.require(f"(= b{self._count} {formula})")
        return f"b{self._count}"

    def require(self, formula: str) -> None:
        self._script.append(f"(assert {formula})")

    def join(self, word: str, parts: Iterable[str]) -> str:
        neutral, decisive = ("true", "false") if word == "and" else ("false", "true")
        rest = [part for part in dict.fromkeys(parts) if part != neutral]
        if decisive in rest or len(rest) < 2:
            return decisive if decisive in rest else rest[0] if rest else neutral
        return self.define(f"({word} {' '.join(rest)})")

    def occurs(self, term: Term) -> str:
        return self.before(term, FALSE)

    def before(self, first: Term, second: Term) -> str:
        """The first occurs, and the second later or never."""
        known, root = self._known, (first, second)
        stack = [] if root in known else [(root, self._encode(*root))]
        answer = None
        while stack:
            try:
                question = stack[-1][1].send(answer)  # type: ignore[arg-type]
            except StopIteration as done:
                answer = known[stack.pop()[0]] = done.value
            else:
                answer = known.get(question)
                if answer is None:
                    stack.append((question, self._encode(*question)))
        return known[root]

    def _encode(self, u: Term, v: Term) -> Generator[Question, str, str]:
        if u in (v, FALSE) or v == TRUE:
            return "false"
        parts = []
        if u.op in (OR, AND):
            for arg in u.args:
                parts.append((yield arg, v))
            return self.join("or" if u.op == OR else "and", parts)
        if u.args and v != FALSE:
            return self.join("and", [(yield u, FALSE), (yield _carrier(u), v)])
        if u.args:
            x, y = u.args
            if u.op == SAND:
                return self.join("and", [(yield x, FALSE), _negated((yield x, y)), _negated((yield y, x))])
            return self.join("and", [(yield x, y), (yield _carrier(u), FALSE)])
        if v.op in (OR, AND):
            for arg in v.args:
                parts.append((yield u, arg))
            return self.join("and" if v.op == OR else "or", parts)
        if v.args:
            not_yet = self.join("or", [_negated((yield v, FALSE)), (yield u, _carrier(v))])
            return self.join("and", [(yield u, FALSE), not_yet])
        if u.op != EVENT:
            return "true"
        x_number = self._numbers[u.name]
        return f"o{x_number}" if v == FALSE else self._compare(x_number, self._numbers[v.name])

    def _compare(self, x: int, y: int) -> str:
        if (y, x) not in self._compared and self._no_ties:
            self.require(f"(or (< t{x} t{y}) (< t{y} t{x}))")
        self._compared.add((x, y))
        return self.define(f"(and o{x} (or (not o{y}) (< t{x} t{y})))")

    def at_most(self, count: int) -> str:
        """No more than so many events occur."""
        return self.define(f"((_ at-most {count}) false {' '.join(f'o{n}' for n in self._numbers.values())})")

    def untied(self) -> str:
        """None of the pairs that matter ties."""
        return self.define(
            f"(and true {' '.join(f'(or (< t{x} t{y}) (< t{y} t{x}))' for x, y in sorted(self._compared))})"
        )

    def possible(self, *formulas: str) -> bool:
        answer = self._run(
            f"(set-option :rlimit {MAX_EFFORT})(check-sat-assuming ({' '.join(formulas)}))"
        ).strip()
        if answer not in ("sat", "unsat"):
            if "keyboard" in self._run("(get-info :reason-unknown)"):
                raise KeyboardInterrupt
            raise TooLarge("The solver has reached its limit of work. Split the question into smaller steps.")
        return answer == "sat"

    def work(self) -> int:
        """All the effort so far."""
        return int(re.findall(r"\d+", self._run("(get-info :rlimit)"))[0])

    def conflict(self) -> set[str]:
        """After an impossible question: some of its formulas that are impossible together."""
        return set(re.findall(r"\w+", self._run("(get-unsat-core)")))

    def order(self, untied: bool = False) -> dict[str, int]:
        """After a possible question: such an order, as sequence values."""
        wanted = " ".join(f"o{n} t{n}" for n in self._numbers.values())
        values = dict(re.findall(r"\((\w+) \(?([-\w ]+)\)", self._run(f"(get-value (true {wanted}))")))
        instants = {
            name: (int(values[f"t{n}"].replace(" ", "")), n * (untied or self._no_ties))
            for name, n in self._numbers.items()
            if values[f"o{n}"] == "true"
        }
        ranks = {instant: rank for rank, instant in enumerate(sorted(set(instants.values())), 1)}
        return {name: ranks[instants[name]] if name in instants else 0 for name in self._numbers}


def _carrier(gate: Term) -> Term:
    """The input at whose instant a temporal gate occurs."""
    return gate.args[gate.op == PAND]


def _negated(formula: str) -> str:
    return {"true": "false", "false": "true"}.get(formula, f"(not {formula})")
