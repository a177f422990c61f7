"""Differentiation on graphs. At a jump, a derivative is the one from the right."""

from collections.abc import Callable, Collection, Sequence

from symrel.algebra import graph, systems
from symrel.algebra.functions import FUNCTIONS, call, is_switch, switch
from symrel.algebra.graph import ONE, TIME, ZERO, Node, Op
from symrel.algebra.jumps import Jump, breaks, jumps, step
from symrel.algebra.substitution import at, at_zero, delayed, present_args
from symrel.algebra.systems import convolution
from symrel.errors import NoClosedForm


def slope(root: Node) -> Node:
    """The derivative by t."""
    slopes: dict[Node, Node] = {}
    for node in graph.walk([root], present_args):
        if not node.timed:
            slopes[node] = ZERO
        elif node is TIME:
            slopes[node] = ONE
        elif node.op is Op.DECAY:
            slopes[node] = -node.args[0] * node
        elif node.op is Op.LAG:
            slopes[node] = node.args[0] - node.args[1] * node
        elif node.op is Op.CONVOLUTION:
            kernel, function, slant = node.args
            own = kernel * _finite(function, (1 - slant) * TIME) + convolution(kernel, slope(function), slant)
            slopes[node] = own + _swept(node, lambda jump, u: ONE)
        elif node.op is Op.STATE:
            slopes[node] = _state_slope(node)
        elif node.op is Op.NAMED:
            slopes[node] = _named_slope(node)
        elif node.op is Op.AT:
            slopes[node] = at(slope(node.args[0]), node.args[1]) * slopes[node.args[1]]
        else:
            slopes[node] = _chain_rule(node, [slopes.get(arg, ZERO) for arg in node.args])
    return slopes[root]


def _named_slope(node: Node) -> Node:
    """Both F and R have the density f as their slope, so that it is defined once."""
    title = node.data
    if title.letter == "F":
        return graph.named(title._replace(letter="f"), slope(node.args[0]))
    if title.letter == "R" and len(node.args) == 2:
        return -graph.named(title._replace(letter="f"), slope(node.args[1]))
    return graph.named(title.derivative("t"), slope(node.args[0]))


def _finite(function: Node, time: Node) -> Node:
    if time is ZERO and not isinstance(at_zero(function), Node):
        raise NoClosedForm("A density that may be infinite at time 0 has no derivative to integrate.")
    return at(function, time)


def _swept(node: Node, speed: Callable[[Jump, Node], Node]) -> Node:
    """What a convolution gains as the jumps of its function move through the kernel at the given speed."""
    kernel, function, slant = node.args
    parts = []
    for jump in jumps(function):
        u = (TIME - jump.time) / slant
        gain, early = jump.size * at(kernel, u) * speed(jump, u) / slant, (1 - slant) * TIME - jump.time
        parts.append(
            switch(
                TIME - jump.time,
                switch(early, ZERO, gain),
                ZERO if graph.sign(slant) > 0 else switch(early, -gain),
            )
        )
    return graph.add(parts)


def _state_slope(node: Node) -> Node:
    system, index = node.args[0], node.data
    if system.op is Op.CHAIN:
        chain = systems.read_chain(system)
        inflow = graph.add(systems.state(system, other) * rate for other, rate in chain.inflow[index].items())
        return inflow - chain.leaving[index] * node
    renewal = systems.read_renewal(system.args, system.data)
    sources = list(map(slope, renewal.sources))
    for i, j, density in renewal.densities:
        if j < len(sources):
            target = systems.state(system, j)
            for time, size in (Jump(ZERO, _finite(target, ZERO)), *jumps(target)):
                sources[i] += size * delayed(density, time)
    return systems.state(renewal._replace(sources=sources).node(), index)


def decay_rate(root: Node) -> Node:
    """-f'/f, as a sum over the factors of f."""
    constant, terms = graph.summands(root)
    parts = graph.factors(terms[0][0]) if len(terms) == 1 and not constant else [(root, 1)]
    return graph.add([slope(base) * -power / base for base, power in parts])


def derivative(root: Node, name: str) -> Node:
    """The derivative by a symbol."""
    return slope(root) if name == "t" else _Derivative(name, graph.holds(root, "switch", Op.RENEWAL)).of(root)


class _Derivative:
    """The `fixed` nodes count as constants. For a system, `_done` has the system that holds its derivative."""

    def __init__(self, name: str, may_jump: bool, fixed: Collection[Node] = ()) -> None:
        self._name, self._may_jump = name, may_jump
        self._done = dict.fromkeys(fixed, ZERO)

    def of(self, root: Node) -> Node:
        done = self._done
        for node in graph.walk([root], lambda node: node.args if node.symbolic and node not in done else ()):
            if node.op is Op.SYMBOL:
                done[node] = ONE if node.data == self._name else ZERO
            elif node not in done:
                inner = [done.get(arg, ZERO) for arg in node.args]
                done[node] = (
                    self._rule(node, inner) if any(inner) or (self._may_jump and node.symbolic) else ZERO
                )
        return done[root]

    def _moving(self, function: Node) -> list[Jump]:
        """The jumps that the symbol moves, each with the rate at which an integral over it then changes."""
        if not self._may_jump or not any(map(self.of, breaks(function))):
            return []
        return [Jump(time, -size * speed) for time, size in jumps(function) if (speed := self.of(time))]

    def _rule(self, node: Node, inner: Sequence[Node]) -> Node:
        f = node.args[0]
        match node.op:
            case Op.DECAY:
                return -inner[0] * TIME * node
            case Op.LAG:
                edges = (rate * delayed(graph.decay(node.args[1]), time) for time, rate in self._moving(f))
                return graph.lag(inner[0] - inner[1] * node, node.args[1]) + graph.add(edges)
            case Op.AT:
                moved = at(slope(f), node.args[1]) * inner[1] if inner[1] else ZERO
                return at(inner[0], node.args[1]) + moved
            case Op.TRANSFORM:
                edges = (rate * call("exp", -node.args[1] * time) for time, rate in self._moving(f))
                return graph.transform(inner[0] - inner[1] * TIME * f, node.args[1]) + graph.add(edges)
            case Op.MOMENT:
                weight = TIME ** (node.data - 1) * node.data
                edges = (rate * at(weight, time) for time, rate in self._moving(f))
                return graph.transform(inner[0] * weight, ZERO) + graph.add(edges)
            case Op.LIMIT:
                return graph.limit(inner[0])
            case Op.NAMED:
                return graph.named(node.data.derivative(self._name), *inner)
            case Op.CONVOLUTION:
                return self._convolution(node, inner)
            case Op.CHAIN:
                return systems.chain(node.data[0], node.data[1], [*node.args, *inner]) if any(inner) else ZERO
            case Op.RENEWAL:
                return self._renewal(node) if self._name in graph.symbol_names(node) else ZERO
            case Op.STATE:
                offset = len(systems.read_chain(f).start) if f.op is Op.CHAIN else 0
                return systems.state(inner[0], node.data + offset) if inner[0] else ZERO
        return _chain_rule(node, inner)

    def _convolution(self, node: Node, inner: Sequence[Node]) -> Node:
        kernel, function, slant = node.args
        parts = [convolution(inner[0], function, slant), convolution(kernel, inner[1], slant)]
        parts += [step(time, rate * at(function, TIME - slant * time)) for time, rate in self._moving(kernel)]
        if inner[2]:
            parts.append(-inner[2] * convolution(TIME * kernel, slope(function), slant))
        if inner[2] or self._moving_part(function):
            parts.append(_swept(node, lambda jump, u: -self.of(jump.time) - u * inner[2]))
        return graph.add(parts)

    def _moving_part(self, function: Node) -> bool:
        """Whether the symbol moves a jump. A glance settles most cases, also those with endless jumps."""
        times = []
        for node in graph.walk([function]) if self._may_jump else ():
            if is_switch(node):
                times.append(node.args[0])
            elif node.op is Op.RENEWAL:
                times += [atom[2] for atom in systems.read_renewal(node.args, node.data).atoms]
        return self._name in graph.symbol_names(*times) and bool(self._moving(function))

    def _renewal(self, system: Node) -> Node:
        renewal = systems.read_renewal(system.args, system.data)
        sides, size = list(renewal.sources), len(renewal.sources)
        for i, j, density in renewal.densities:
            sides[i] += convolution(density, systems.state(system, j)) if j < size else ZERO
        for i, j, delay, mass in renewal.atoms:
            sides[i] += mass * delayed(systems.state(system, j), delay) if j < size else ZERO
        sources = list(map(_Derivative(self._name, True, [system]).of, sides))
        return renewal._replace(sources=sources).node()


def _chain_rule(node: Node, inner: Sequence[Node]) -> Node:
    if node.op is Op.SUM:
        return graph.add(map(graph.scale, inner, node.data[1]))
    if node.op is Op.PRODUCT:
        return _product_rule(graph.factors(node), inner)
    if is_switch(node):
        return switch(node.args[0], inner[1], inner[2])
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
