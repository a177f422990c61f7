"""Rewrites the functions that suit computing into those that a reader knows. The result is only for showing."""

from collections.abc import Iterable

from symrel.algebra import graph
from symrel.algebra.functions import HALF, call
from symrel.algebra.graph import ONE, ZERO, Node, Op
from symrel.algebra.special import root_parts
from symrel.algebra.substitution import rebuilt


def _shown(name: str, *args: Node) -> Node:
    return graph.opaque(Op.CALL, args, name)


def spelled(root: Node, reserved: Iterable[str] = ()) -> Node:
    if not graph.holds(
        root, "switch", "root", "roots", "power", "gamma_cdf", "gamma_tail", "gamma_density", "expm1"
    ):
        return root
    taken = graph.symbol_names(root) | set(reserved)
    variable = graph.symbol(
        next(name for name in ("r", "z", *(f"r_{n}" for n in range(len(taken) + 1))) if name not in taken)
    )
    done: dict[Node, Node] = {}
    for node in graph.walk([root]):
        args = [done[arg] for arg in node.args]
        if node.op is Op.CALL:
            done[node] = _call(node.data, args, variable)
        elif node.op in graph.IMPLICIT:
            done[node] = graph.opaque(node.op, tuple(args), node.data)
        else:
            done[node] = rebuilt(node, args) or ZERO
    return done[root]


def _call(name: str, args: list[Node], r: Node) -> Node:
    match name:
        case "switch":  # Iverson's bracket, which is 1 where it holds and makes its term 0 elsewhere
            constant, terms = graph.summands(args[0])
            right = -graph.add([min(constant, 0), *(term * weight for term, weight in terms if weight < 0)])
            sides = args[0] + right, right
            return _shown("at_least", *sides) * args[1] + _shown("below", *sides) * args[2]
        case "roots":
            p, a, b = (graph.add(value * r**n for n, value in enumerate(part)) for part in root_parts(args))
            return _shown("root_sum", r, p, a, b, _shown("exp", r * args[-1]))
        case "power" if args[1] is HALF:
            return _shown("sqrt", args[0])
        case "power" if args[1] is -HALF:
            return 1 / _shown("sqrt", args[0])
        case "gamma_cdf" | "gamma_tail":
            return _shown("lowergamma" if name == "gamma_cdf" else "uppergamma", *args) / call(
                "gamma", args[0]
            )
        case "gamma_density":
            return _shown("power", args[1], args[0] - ONE) * call("exp", -args[1]) / call("gamma", args[0])
        case "expm1":
            return call("exp", args[0]) - 1
    return _shown(name, *args)
