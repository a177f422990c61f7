"""Builds a node of any operation through the constructor that keeps it canonical."""

from collections.abc import Sequence
from typing import Any

from symrel.algebra import graph, systems
from symrel.algebra.functions import call
from symrel.algebra.graph import Node, Op


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    return construct(node.op, args, node.data)


def construct(op: Op, args: Sequence[Node], data: Any) -> Node:
    match op, data:
        case Op.SUM, (constant, weights):
            return graph.add([constant, *map(graph.scale, args, weights)])
        case Op.PRODUCT, tuple(powers):
            return graph.product(zip(args, powers, strict=True))
        case Op.CALL, str(name):
            return call(name, *args)
        case Op.MOMENT, int(order):
            return graph.moment(args[0], order)
        case Op.NUMBER, _:
            return graph.number(data)
        case Op.DECAY, _:
            return graph.decay(*args)
        case Op.LAG, _:
            return graph.lag(*args)
        case Op.AT, _ if not args[0].timed:
            return args[0]
        case Op.CONVOLUTION, _:
            return systems.convolution(*args)
        case Op.CHAIN, (size, edges):
            return systems.chain(size, edges, args)
        case Op.RENEWAL, _:
            return systems.read_renewal(args, data).node()
        case Op.TRANSFORM, _:
            return graph.transform(*args)
        case Op.LIMIT, _:
            return graph.limit(*args)
        case Op.NAMED, _:
            return graph.named(data, *args)
    return graph.opaque(op, tuple(args), data)
