"""The forms of a transform or a mean: closed in one of three ways, by shifts, by equations, or as an integral."""

import contextlib
from collections.abc import Iterator

from symrel.algebra import graph, rational
from symrel.algebra.budget import QUICK, Budget
from symrel.algebra.calculus import slope
from symrel.algebra.closure import is_exponential, may_last
from symrel.algebra.exponential import Expansion, FullExpansion, NotExponential, Rates
from symrel.algebra.graph import INFINITY, ZERO, Node, Op, S
from symrel.algebra.laplace import Laplace, LinearSystem
from symrel.algebra.naming import Title, unnamed
from symrel.algebra.substitution import at
from symrel.errors import NoClosedForm, TooLarge
from symrel.printing import expression as ex
from symrel.printing.expression import Expr, Kind, Part
from symrel.printing.forms.by_parts import fewer_integrals
from symrel.printing.forms.equations import Equations, eliminated, from_start
from symrel.printing.forms.shifts import Shifts
from symrel.printing.forms.time_forms import MOST_STATES
from symrel.printing.forms.workspace import (
    HALF_A_COLUMN,
    TINY,
    WORK,
    Candidate,
    Workspace,
    has_modules,
    is_modest,
    pick,
    signed_parts,
)
from symrel.printing.forms.writer import Written

_MOST_ELIMINATED = 30  # unknowns
_SHORT_INTEGRAND = 420
_SHIFTS_WEIGHT = 0.6  # where nothing fits half a column
_FAILURES = (TooLarge, ZeroDivisionError, NotExponential)


class TransformForms:
    def __init__(self, workspace: Workspace, equations: Equations) -> None:
        self._space, self._equations = workspace, equations
        self._shifts = Shifts(workspace, self._module_transform, self._module_area)
        self._parts: dict[Node, Part] = {}
        self._areas: dict[Node, Node | None] = {}

    def best(self, node: Node) -> Written:
        """Of a TRANSFORM or a MOMENT."""
        space = self._space
        if node.op is Op.TRANSFORM:
            f, s = node.args
            return pick(self._candidates(node, f, space.best(s).node if s.implicit else s))
        if not may_last(unnamed(node.args[0])):
            return pick(self._candidates(node, graph.moment_integrand(node), ZERO))
        if space.closed(node, QUICK) is INFINITY:
            return space.writer.write(INFINITY)
        return self.integral_of(node)

    def integral_of(self, node: Node) -> Written:
        if node.op is Op.MOMENT:
            return self._integral(graph.moment_integrand(node), ZERO, Title("R" if node.data == 1 else "g"))
        return self._integral(node.args[0], self._space.best(node.args[1]).node, Title("g"))

    def closed(self, f: Node, complement: Node | None) -> Written | None:
        """The transform of a function that is made of exponentials, for an inverse transform."""
        found = list(self._worked_out(unnamed(f), S))
        start = at(unnamed(f), ZERO)
        change, sign = (f, 1) if complement is None else (complement, -1)
        for own in self._worked_out(slope(unnamed(change)), S):
            found.append(self._space.best((start + own.node * sign) / S))
        return min(found, key=lambda own: own.cost, default=None)

    def _candidates(self, node: Node, f: Node, s: Node) -> list[Candidate]:
        space, plain, hides = self._space, unnamed(f), has_modules(f)
        exponential = is_exponential(plain)
        found: list[Candidate] = []
        if exponential:
            found += [
                Candidate(own, hides) for own in self._worked_out(plain, s, WORK // 5 if hides else WORK)
            ]
        elif (closed := space.closed(node)) is not None and not _is_bare_integral(closed):
            found.append(Candidate(space.best(fewer_integrals(closed)), hides))
        if any(own.written.cost <= TINY and own.written.is_closed for own in found):
            return found
        if plain is not f and (shifted := self._shifts.transform(f, s)) is not None:
            written = space.best(shifted)
            weight = _SHIFTS_WEIGHT if written.cost > HALF_A_COLUMN and written.is_closed else 1
            found.append(Candidate(written, weight=weight))
        fitting = (own for own in found if not own.hides_modules and own.written.cost <= HALF_A_COLUMN)
        if any(own.written.is_closed for own in fitting):
            return found
        if exponential and not hides and (system := _system(plain, MOST_STATES)):
            with contextlib.suppress(ZeroDivisionError):
                found.append(Candidate(space.best(self._equations.backward(system, s)), weight=0.7))
        try:
            found.append(Candidate(self.integral_of(node)))
        except TooLarge:
            if not found:
                raise
        return found

    def _worked_out(self, f: Node, s: Node, work: int = WORK) -> Iterator[Written]:
        """Sums over paths, partial fractions and elimination each give the shortest form of some transforms."""
        forms: list[Node] = []
        if not f.symbolic and not s.symbolic:
            forms += filter(None, [self._space.closed(graph.transform(f, s), QUICK)])
        elif not graph.holds(f, Op.CHAIN):
            for kind in (Expansion, FullExpansion):
                with contextlib.suppress(*_FAILURES):
                    forms.append(graph.lift(Laplace(kind(Budget(work), Rates())).at(f, graph.lower(s))))
        if f.implicit and (f.symbolic or s.symbolic) and (system := _system(f, _MOST_ELIMINATED, work)):
            with contextlib.suppress(*_FAILURES):
                forms.append(from_start(system, eliminated(system, s, Budget(work))))
                if graph.holds(f, Op.CHAIN):
                    positive = forms[-1]
                    if s is not ZERO:
                        forms.append(
                            from_start(system, eliminated(system, s, Budget(work), subtracting=True))
                        )
                    forms.append(rational.lowest_terms(positive, Budget(work)))
        lengths = {form: _length(form) for form in forms if is_modest(form)}
        for form, length in lengths.items():
            if length <= 1.6 * min(lengths.values()) + 20:
                yield self._space.best(form)

    def _integral(self, f: Node, s: Node, title: Title) -> Written:
        space = self._space
        sign, f = signed_parts(f)
        inner = space.best(f)
        if inner.expr.cost > _SHORT_INTEGRAND and inner.expr.kind is Kind.SUM:
            function = space.atoms.reference(Part(title, "t", inner.expr, keep=True))
        else:
            function = inner.node
        whole = space.writer.expression(function * graph.decay(s))

        def integrand(u: Expr) -> list[Expr]:
            return [ex.at(whole, "t", u)]

        return space.writer.write(space.integral(integrand, [whole], ex.make(Kind.INFINITY)) * sign)

    def _module_transform(self, node: Node) -> Part:
        """R̃(s), which is (1 - F*(s))/s where that is no longer to read."""
        if node not in self._parts:
            space = self._space
            title, body = (node.data, node.args[0]) if node.op is Op.NAMED else (Title("g"), node)
            forms = [Candidate(space.best(graph.transform(body, S)))]
            if node.op is Op.NAMED and len(node.args) == 2 and forms[0].written.cost > TINY:
                forms += self._through_stieltjes(node)
            self._parts[node] = Part(title._replace(accent="~"), "s", pick(forms).expr, keep=True)
        return self._parts[node]

    def _through_stieltjes(self, node: Node) -> list[Candidate]:
        space, (working, failed) = self._space, node.args
        if graph.holds(failed, "switch", Op.RENEWAL) or has_modules(failed):
            return []
        try:
            value = space.best(at(failed, ZERO) + graph.transform(slope(failed), S))
            whole = at(working + failed, ZERO)
        except (NoClosedForm, ZeroDivisionError):
            return []
        part = Part(node.data._replace(letter="F", accent="*"), "s", value.expr, keep=True)
        return [Candidate(space.best((whole - space.atoms.reference(part)) / S), weight=0.85)]

    def _module_area(self, node: Node) -> Node | None:
        """The mean life of a module, if that is finite."""
        if node not in self._areas:
            self._areas[node] = None
            if node.op is Op.NAMED and node.data.letter == "R" and not may_last(unnamed(node)):
                value = self._space.best(graph.transform(node.args[0], ZERO))
                part = Part(node.data._replace(letter="MTTF"), body=value.expr, keep=node.data.is_module)
                self._areas[node] = self._space.atoms.reference(part)
        return self._areas[node]


def _length(node: Node) -> int:
    """Roughly the symbols that it takes, if what is shared has a name."""
    return sum(len(part.args) for part in graph.walk([node]))


def _is_bare_integral(node: Node) -> bool:
    """Whether the closure has left a transform that another attempt would only find again."""
    return node.op in (Op.TRANSFORM, Op.MOMENT)


def _system(f: Node, most: int, work: int = WORK * 10) -> LinearSystem | None:
    try:
        return Laplace(Expansion(Budget(work), Rates())).system(f, most)
    except (TooLarge, NotExponential):
        return None
