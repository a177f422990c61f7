"""Rewrites 1 - xy as (1 - x) + x(1 - y), so that small probabilities are sums of positive terms."""

from flint import fmpq

from symrel.algebra import graph
from symrel.algebra.construction import rebuild
from symrel.algebra.functions import call
from symrel.algebra.graph import ONE, TIME, Node, Op


def erlang_tail(phases: int, rate: Node) -> Node:
    return graph.decay(rate) * graph.add((rate * TIME) ** n * (1 / graph.factorial(n)) for n in range(phases))


def as_erlang_tail(node: Node) -> tuple[int, Node] | None:
    """The phases and the rate, if the node is the reliability of an Erlang lifetime of several phases."""
    if node.op is Op.PRODUCT and node.data == (1, 1) and not node.implicit:
        for decay, terms in (node.args, node.args[::-1]):
            if decay.op is Op.DECAY and terms.op is Op.SUM and terms.data[0] == 1:
                found = len(terms.args) + 1, decay.args[0]
                return found if erlang_tail(*found) is node else None
    return None


def stabilised(root: Node, *, gamma: bool = False) -> Node:
    """The same function, with less cancellation in it. With `gamma`, it may gain incomplete gamma functions."""
    done: dict[Node, Node] = {}
    complements: dict[Node, Node] = {}

    def complement(base: Node) -> Node:
        if base not in complements:
            if base.op is Op.DECAY:
                complements[base] = -call("expm1", -done[base].args[0] * TIME)
            elif base.op is Op.CALL:
                complements[base] = -call("expm1", done[base.args[0]])
            elif gamma and (erlang := as_erlang_tail(base)):
                args = graph.number(erlang[0]), erlang[1] * TIME
                complements[base] = graph.opaque(
                    Op.CALL, args, "gamma_cdf"
                )  # `call` would write it out again
            elif base.op is Op.PRODUCT:
                complements[base] = complement_of_product(base)
            else:
                constant, terms = graph.summands(base)
                complements[base] = weighted(1 - constant, [(term, -weight) for term, weight in terms])
        return complements[base]

    def complement_of_product(node: Node) -> Node:
        parts = []
        for base, power in graph.factors(node):
            square = done[base], complement(base)
            for bit in range(power.bit_length()):
                square = _both(square, square) if bit else square
                parts += [square] * (power >> bit & 1)
        while len(parts) > 1:  # pairwise, which keeps the graph shallow and the rounding small
            odd = parts[-1:] if len(parts) % 2 else []
            parts = [*map(_both, parts[::2], parts[1::2]), *odd]
        return parts[0][1]

    def weighted(constant: fmpq, terms: list[tuple[Node, fmpq]]) -> Node:
        taken = {term: weight for term, weight in terms if weight < 0 and term in ready}
        rest = constant + sum(taken.values())
        if not taken or rest < 0:
            taken, rest = {}, constant
        return graph.add(
            [
                rest,
                *(
                    complement(term) * -weight if term in taken else done[term] * weight
                    for term, weight in terms
                ),
            ]
        )

    ready: set[Node] = set()  # the nodes whose complement has a form of its own
    for node in graph.walk([root]):
        if node.op is Op.SUM:
            constant, terms = graph.summands(node)
            done[node] = weighted(constant, list(terms))
            continue
        done[node] = rebuild(node, [done[arg] for arg in node.args])
        if (
            node.op is Op.DECAY
            or (node.op is Op.CALL and node.data == "exp")
            or (
                node.op is Op.PRODUCT
                and all(
                    power > 0 and (base in ready or _is_probability(base))
                    for base, power in graph.factors(node)
                )
            )
        ):
            ready.add(node)
    return done[root]


def _both(left: tuple[Node, Node], right: tuple[Node, Node]) -> tuple[Node, Node]:
    """A product and its complement, from two factors and theirs."""
    return left[0] * right[0], left[1] + left[0] * right[1]


def _is_probability(node: Node) -> bool:
    """A guess. A wrong one costs time, but never accuracy, since every evaluation bounds its error."""
    return node.op is Op.SUM and (node.timed or graph.number(node.data[0]) is ONE)
