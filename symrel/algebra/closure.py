"""Works out the integrals and limits in a graph, leaving its static structure as it is."""

from collections.abc import Sequence

from symrel.algebra import graph, limits, rational
from symrel.algebra.budget import QUICK, SYMBOLIC_COST, Budget
from symrel.algebra.calculus import at, rebuild
from symrel.algebra.exponential import Expansion, FullExpansion, NotExponential, Rates
from symrel.algebra.graph import INFINITY, ZERO, Node, Op, Scalar
from symrel.algebra.laplace import Laplace
from symrel.errors import TooLarge

_READABLE_SIZE = 30_000  # up to here a sum over paths beats partial fractions, which fail at equal rates
_FEW_TERMS = 48


def close(root: Node, limit: int, *, readable: bool = False) -> Node:
    """The graph without integrals and limits. Raises TooLarge past the limit, and ZeroDivisionError.

    The result holds wherever it is defined, and no rate or probability is on the edge of its range.
    """
    closed = _Closure(limit, readable).close(root)
    return rational.tidied(closed) if readable else closed


def multiply_out(root: Node, limit: int) -> Node:
    """A function of time as one sum of terms c·tⁿ·e^(-at), if it is one."""
    expansion = FullExpansion(Budget(limit), Rates())
    try:
        return expansion.node(expansion.terms(root))
    except NotExponential:
        return root


def is_infinite(root: Node) -> bool:
    """Whether the graph is a moment of a lifetime that may never end."""
    return root is INFINITY or (
        root.op is Op.MOMENT and _Closure(QUICK, readable=False).may_survive(root.args[0])
    )


class _Closure:
    def __init__(self, limit: int, readable: bool) -> None:
        self.limit, self.readable = limit, readable
        self.rates = Rates()
        self.paths = Laplace(Expansion(Budget(limit), self.rates))
        self.full = FullExpansion(Budget(limit), self.rates, self._residue if readable else None)
        self.fractions = Laplace(self.full)
        self._term_counts: dict[Node, int] = {}

    def close(self, root: Node) -> Node:
        linear = _linear_parts(root)
        done: dict[Node, Node] = {}

        def parts(node: Node) -> Sequence[Node]:
            if node in linear or not (node.implicit or (self.readable and node.timed)):
                return ()
            return node.args[1:] if node.op in graph.IMPLICIT else node.args

        order = graph.walk([root], parts)
        for node in order:
            if node in linear:
                done[node] = self.full.node(self.full.terms(node))
            elif node.op in graph.BINDERS:
                done[node] = self._unbind(node, [done[arg] for arg in node.args[1:]])
            elif parts(node):
                done[node] = rebuild(node, [done[arg] for arg in node.args])
                if self.readable and node.op is Op.SUM and node.timed and len(order) < 1000:
                    done[node] = self._shorter(node, done[node])
            else:
                done[node] = node
        return done[root]

    def may_survive(self, reliability: Node) -> bool:
        remainder = limits.limit(reliability, lambda: self.full)
        try:
            return self.close(remainder) is not ZERO
        except TooLarge:
            return True  # the solver writes a reliability as a sum of positive parts, so nothing cancels

    def _unbind(self, node: Node, rest: Sequence[Node]) -> Node:
        f = node.args[0]
        if node.op is Op.AT:
            return at(self.close(f), rest[0])
        if node.op is Op.LIMIT:
            return self.close(limits.limit(f, lambda: self.full))
        if node.op is Op.TRANSFORM:
            return self._transform(f, graph.lower(rest[0]))
        if _Closure(min(self.limit, QUICK), readable=False).may_survive(f):
            return INFINITY
        return self._transform(graph.moment_integrand(node), graph.lower(ZERO))

    def _transform(self, f: Node, s: Scalar) -> Node:
        numeric = not f.symbolic and not isinstance(s, Node)
        paths = self.paths
        if numeric:  # partial fractions merge equal rates, so paths get only the work of one pass
            allowance = min(self.limit, 2000 + 8 * sum(len(node.args) for node in graph.walk([f])))
            paths = Laplace(Expansion(Budget(allowance), self.rates))
        try:
            by_paths = graph.lift(paths.at(f, s))
        except (TooLarge, ZeroDivisionError):
            return graph.lift(self.fractions.at(f, s))
        if self.readable and not numeric and by_paths.size > _READABLE_SIZE:
            try:
                return min(by_paths, graph.lift(self.fractions.at(f, s)), key=lambda node: node.size)
            except TooLarge:
                pass
        return by_paths

    def _residue(self, f: Node, s: Scalar) -> Scalar | None:
        if self.paths.expansion.budget.spent > QUICK:
            return None
        try:
            return self.paths.at(f, s)
        except (TooLarge, ZeroDivisionError):
            return None

    def _shorter(self, node: Node, structured: Node) -> Node:
        """The sum multiplied out, where that is the shorter way to write it."""
        if self._count_terms(structured) > _FEW_TERMS or self.full.budget.spent > self.limit // 2:
            return structured
        try:
            expanded = self.full.node(self.full.terms(node))
        except NotExponential:
            return structured
        self.full.budget.spend(SYMBOLIC_COST * len(expanded.args))
        return expanded if expanded.size <= structured.size else structured

    def _count_terms(self, root: Node) -> int:
        counts = self._term_counts
        for node in graph.walk([root], lambda node: node.args if node.timed and node not in counts else ()):
            count = counts.get(node, 1)
            if node not in counts and node.timed and node.op is Op.SUM:
                count = bool(node.data[0]) + sum(counts[arg] for arg in node.args)
            elif node not in counts and node.timed and node.op is Op.PRODUCT:
                for base, power in graph.factors(node):
                    count = min(count * counts[base] ** min(abs(power), 8), _FEW_TERMS + 1)
            counts[node] = min(count, _FEW_TERMS + 1)
        return counts[root]


def _linear_parts(root: Node) -> set[Node]:
    """The lags, and the sums of lags times single terms: multiplying these out loses no structure."""
    linear: set[Node] = set()
    for node in graph.walk([root], lambda node: node.args if node.implicit and node.op is not Op.LAG else ()):
        if node.op is Op.LAG:
            linear.add(node)
        elif node.timed and node.implicit and node.op is Op.SUM:
            if all(arg in linear or not _compound_factors(arg) for arg in node.args):
                linear.add(node)
        elif node.timed and node.implicit and node.op is Op.PRODUCT:
            compound = _compound_factors(node)
            if len(compound) == 1 and compound[0][0].op is Op.LAG and compound[0][1] == 1:
                linear.add(node)
    return linear


def _compound_factors(node: Node) -> list[tuple[Node, int]]:
    return [
        (base, power)
        for base, power in graph.factors(node)
        if base.implicit or (base.timed and (base.op not in (Op.DECAY, Op.SYMBOL) or power < 0))
    ]
