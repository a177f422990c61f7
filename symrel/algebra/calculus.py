"""Substitution and differentiation on graphs."""

from collections.abc import Mapping, Sequence
from typing import Any

from symrel.algebra import graph
from symrel.algebra.functions import FUNCTIONS, call
from symrel.algebra.graph import BINDERS, ONE, TIME, ZERO, Node, Op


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
        case Op.AT, _:
            return at(*args)
        case Op.TRANSFORM, _:
            return graph.transform(*args)
        case Op.LIMIT, _:
            return graph.limit(*args)
    return graph.opaque(op, tuple(args), data)


def substitute(root: Node, values: Mapping[str, Node]) -> Node:
    """Replace symbols, all at once. Only the value of t may depend on t."""
    done: dict[Node, Node] = {}
    for node in graph.walk([root], lambda node: node.args if node.symbolic else ()):
        if not node.symbolic:
            done[node] = node
        elif node.op is Op.SYMBOL:
            done[node] = values.get(node.data, node)
        else:
            done[node] = rebuild(node, [done[arg] for arg in node.args])
    return at(done[root], values["t"]) if "t" in values else done[root]


def timed_args(node: Node) -> Sequence[Node]:
    """The arguments through which a node depends on the time t."""
    return [arg for arg in (node.args[1:] if node.op in BINDERS else node.args) if arg.timed]


def at(root: Node, time: Node) -> Node:
    """A function of t, at another time."""
    if not root.timed or time is TIME:
        return root
    speed = time / TIME
    if root.implicit and speed.timed:
        return graph.opaque(Op.AT, (root, time))
    done: dict[Node, Node] = {}
    for node in graph.walk(
        [root], lambda node: () if node.op is Op.LAG and time is ZERO else timed_args(node)
    ):
        if node is TIME:
            done[node] = time
        elif node.op is Op.DECAY:
            done[node] = call("exp", -node.args[0] * time)
        elif node.op is Op.LAG:
            f, rate = node.args
            done[node] = ZERO if time is ZERO else graph.lag(done.get(f, f) * speed, rate * speed)
        elif node.op is Op.AT:
            done[node] = at(node.args[0], done[node.args[1]])
        else:
            done[node] = rebuild(node, [done.get(arg, arg) for arg in node.args])
    return done[root]


def slope(root: Node) -> Node:
    """The derivative by t."""
    slopes: dict[Node, Node] = {}
    for node in graph.walk([root], lambda node: () if node.op is Op.LAG else timed_args(node)):
        if not node.timed:
            slopes[node] = ZERO
        elif node is TIME:
            slopes[node] = ONE
        elif node.op is Op.DECAY:
            slopes[node] = -node.args[0] * node
        elif node.op is Op.LAG:
            slopes[node] = node.args[0] - node.args[1] * node
        elif node.op is Op.AT:
            slopes[node] = at(slope(node.args[0]), node.args[1]) * slopes[node.args[1]]
        else:
            slopes[node] = _chain_rule(node, [slopes.get(arg, ZERO) for arg in node.args])
    return slopes[root]


def decay_rate(root: Node) -> Node:
    """-f'/f, as a sum over the factors of f."""
    constant, terms = graph.summands(root)
    parts = graph.factors(terms[0][0]) if len(terms) == 1 and not constant else [(root, 1)]
    return graph.add([slope(base) * -power / base for base, power in parts])


def derivative(root: Node, name: str) -> Node:
    """The derivative by a symbol."""
    if name == "t":
        return slope(root)
    done: dict[Node, Node] = {}
    for node in graph.walk([root], lambda node: node.args if node.symbolic else ()):
        inner = [done.get(arg, ZERO) for arg in node.args]
        if node.op is Op.SYMBOL:
            done[node] = ONE if node.data == name else ZERO
        else:
            done[node] = _differentiate(node, inner) if any(inner) else ZERO
    return done[root]


def _differentiate(node: Node, inner: Sequence[Node]) -> Node:
    f = node.args[0]
    match node.op:
        case Op.DECAY:
            return -inner[0] * TIME * node
        case Op.LAG:
            return graph.lag(inner[0] - inner[1] * node, node.args[1])
        case Op.AT:
            moved = at(slope(f), node.args[1]) * inner[1] if inner[1] else ZERO
            return at(inner[0], node.args[1]) + moved
        case Op.TRANSFORM:
            return graph.transform(inner[0] - inner[1] * TIME * f, node.args[1])
        case Op.MOMENT:
            return graph.transform(inner[0] * TIME ** (node.data - 1) * node.data, ZERO)
        case Op.LIMIT:
            return graph.limit(inner[0])
    return _chain_rule(node, inner)


def _chain_rule(node: Node, inner: Sequence[Node]) -> Node:
    if node.op is Op.SUM:
        return graph.add(map(graph.scale, inner, node.data[1]))
    if node.op is Op.PRODUCT:
        return _product_rule(graph.factors(node), inner)
    partial = FUNCTIONS[node.data].partial
    return graph.add([partial(node.args, index) * change for index, change in enumerate(inner) if change])


def _product_rule(parts: Sequence[tuple[Node, int]], inner: Sequence[Node]) -> Node:
    changing = [index for index, change in enumerate(inner) if change]
    if len(changing) > 16:  # halving keeps the result at n log n
        half = len(parts) // 2
        left, right = _product_rule(parts[:half], inner[:half]), _product_rule(parts[half:], inner[half:])
        return left * graph.product(parts[half:]) + graph.product(parts[:half]) * right
    terms = []
    for index in changing:
        base, power = parts[index]
        rest = [*parts[:index], (base, power - 1), *parts[index + 1 :]]
        terms.append(graph.product([*rest, (inner[index], 1)]) * power)
    return graph.add(terms)
