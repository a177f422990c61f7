"""Nodes for functions of time that depend on each other in cycles, and for convolutions."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from symrel.algebra import graph
from symrel.algebra.graph import ONE, ZERO, Node, Op

Edge = tuple[int, int]


def state(system: Node, index: int) -> Node:
    return graph.opaque(Op.STATE, (system,), index)


def is_chain_state(node: Node) -> bool:
    return node.op is Op.STATE and node.args[0].op is Op.CHAIN


def convolution(kernel: Node, function: Node, slant: Node = ONE) -> Node:
    """∫₀ᵗ kernel(u) function(t - slant·u) du."""
    if kernel is ZERO or slant is ZERO or not function.timed:
        return function * graph.integral(kernel)
    for first, second in [(kernel, function), (function, kernel)][: 1 + (slant is ONE)]:
        constant, terms = graph.summands(second)
        timed = [part for part in graph.factors(terms[0][0]) if part[0].timed] if len(terms) == 1 else []
        if not constant and len(timed) == 1 and timed[0][0].op is Op.DECAY:
            rate = timed[0][0].args[0]
            return second / timed[0][0] * graph.lag(first * graph.decay(rate * (1 - slant)), rate)
    return graph.opaque(Op.CONVOLUTION, (kernel, function, slant))


def chain(size: int, edges: Sequence[Edge], values: Sequence[Node]) -> Node:
    """`values` are layers, each of a starting probability for every state and then a rate for every edge.

    Layer 0 is the chain itself. Each derivative doubles the layers: the bits of a layer's number say which
    derivatives it has had. The unknown `layer·size + i` is that derivative of the probability of state i.
    """
    width = size + len(edges)
    used = [n for n in range(width) if n < size or any(values[n::width])]
    args = tuple(values[start + n] for start in range(0, len(values), width) for n in used)
    return graph.opaque(Op.CHAIN, args, (size, tuple(edges[n - size] for n in used[size:])))


class Chain:
    """A CHAIN node, read."""

    def __init__(self, node: Node) -> None:
        self.size: int = node.data[0]
        self.edges: Sequence[Edge] = node.data[1]
        width = self.size + len(self.edges)
        self.layers = [node.args[start : start + width] for start in range(0, len(node.args), width)]
        self.start = [value for layer in self.layers for value in layer[: self.size]]
        parts: list[dict[int, list[Node]]] = [defaultdict(list) for _ in self.start]
        for layer in range(len(self.layers)):
            for own in (own for own in range(layer + 1) if own & layer == own):
                here, there = layer * self.size, (layer ^ own) * self.size
                for (i, j), rate in zip(self.edges, self.layers[own][self.size :], strict=True):
                    parts[here + j][there + i].append(rate)
                    parts[here + i][there + i].append(-rate)
        # Unknown n changes at Σ inflow[n][m]·(unknown m) - leaving[n]·(unknown n).
        self.leaving = [-graph.add(row.pop(n, ())) for n, row in enumerate(parts)]
        self.inflow = [{m: total for m, rates in row.items() if (total := graph.add(rates))} for row in parts]


read_chain = graph.remembered(32)(Chain)


class Renewal(NamedTuple):
    """x[i](t) = sources[i](t) + Σ ∫₀ᵗ x[j](t - u) dQ[i][j](u), where Q has densities and atoms.

    The target `len(sources)` stands for leaving the system. `stays` are the reliabilities of the states.
    """

    sources: Sequence[Node]
    stays: Sequence[Node]
    densities: Sequence[tuple[int, int, Node]]
    atoms: Sequence[tuple[int, int, Node, Node]]  # each with its delay and its mass

    def node(self) -> Node:
        densities, atoms = (
            [part for part in self.densities if part[2]],
            [part for part in self.atoms if part[3]],
        )
        args = (
            *self.sources,
            *self.stays,
            *(part[2] for part in densities),
            *(x for part in atoms for x in part[2:]),
        )
        return graph.opaque(
            Op.RENEWAL,
            args,
            (len(self.sources), *(tuple(part[:2] for part in parts) for parts in (densities, atoms))),
        )


def read_renewal(args: Sequence[Node], data: Any) -> Renewal:
    size, densities, atoms = data
    rest = iter(args[2 * size :])
    return Renewal(
        args[:size],
        args[size : 2 * size],
        [(i, j, next(rest)) for i, j in densities],
        [(i, j, next(rest), next(rest)) for i, j in atoms],
    )
