"""A binary decision diagram of the static gates at the top of a module, built with OxiDD."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from symrel import progress
from symrel.algebra.graph import ONE
from symrel.errors import TooLarge
from symrel.solve.network import Kind, Unit

MAX_NODES = 100_000
FALSE, TRUE = 0, 1
_CAPACITIES = (1 << 12, 1 << 17, 1 << 22)


class Diagram:
    """Nodes are numbers: FALSE, TRUE, and then each after those that it leads to."""

    def __init__(self) -> None:
        self.levels: list[int] = [1 << 60] * 2
        self.highs, self.lows = [FALSE, TRUE], [FALSE, TRUE]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._restricted: dict[tuple[int, int, bool], int] = {}

    def node(self, level: int, high: int, low: int) -> int:
        if high == low:
            return high
        found = self._unique.setdefault((level, high, low), len(self.levels))
        if found == len(self.levels):
            self.levels.append(level)
            self.highs.append(high)
            self.lows.append(low)
        return found

    def restrict(self, root: int, level: int, value: bool) -> int:
        """The function with one variable fixed."""
        done, stack = self._restricted, [root]
        while stack:
            node = stack[-1]
            high, low = self.highs[node], self.lows[node]
            if self.levels[node] >= level:
                done[stack.pop(), level, value] = (
                    node if self.levels[node] > level else high if value else low
                )
            elif (node, level, value) in done:
                stack.pop()
            elif missing := [part for part in (high, low) if (part, level, value) not in done]:
                stack += missing
            else:
                done[node, level, value] = self.node(
                    self.levels[node], done[high, level, value], done[low, level, value]
                )
        return done[root, level, value]


class Crown(NamedTuple):
    """`gates` are the units that the diagram works out, needs first. An event among them has causes."""

    top: Unit
    gates: Sequence[Unit]
    levels: Mapping[Unit, int]  # of each variable: an output, an event's own failure, or a dependency's coin


def build(crown: Crown) -> tuple[Diagram, int]:
    diagram = Diagram()
    if not crown.gates:
        return diagram, diagram.node(crown.levels[crown.top], TRUE, FALSE)
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    for capacity in _CAPACITIES:
        try:
            function = _top_function(crown, BDDManager(capacity, capacity // 2, 1))
        except DDMemoryError:
            continue
        if function.node_count() <= MAX_NODES:
            return diagram, _copy(function, diagram)
        break
    raise TooLarge(
        f"The decision diagram of {crown.top.title} has more than {MAX_NODES:,} nodes. Try fewer shared events, "
        "or list the inputs that share events side by side."
    )


def _top_function(crown: Crown, manager: Any) -> Any:
    manager.add_vars(len(crown.levels))
    variables = {unit: manager.var(level) for unit, level in crown.levels.items()}
    values = variables | dict.fromkeys(crown.gates, manager.false())
    position = {gate: index for index, gate in enumerate(crown.gates)}
    circular = any(position.get(need, -1) >= position[gate] for gate in crown.gates for need in gate.needs)
    changed = True
    while changed:  # dependencies may go in circles, and then the least solution is the right one
        changed = False
        for count, gate in enumerate(crown.gates):
            if count % 256 == 255:
                progress.report(f"Building a decision diagram: gate {count:,} of {len(crown.gates):,}")
            inputs = [values[need] for need in gate.needs]
            inputs += [variables[gate]] if gate in variables else []
            needed = {Kind.AND: len(inputs), Kind.DEPENDENCY: 1 + (gate.chance is not ONE)}.get(
                gate.kind, gate.threshold
            )
            value = _at_least(1 if gate.kind is Kind.OR else needed, inputs, manager)
            changed |= circular and value != values[gate]
            values[gate] = value
    return values[crown.top]


def _at_least(k: int, inputs: Sequence[Any], manager: Any) -> Any:
    reach = [manager.true()] + [manager.false()] * k
    for seen, value in enumerate(reversed(inputs), 1):
        for j in range(min(k, seen), max(0, k - len(inputs) + seen - 1), -1):
            reach[j] = value.ite(reach[j - 1], reach[j])
    return reach[k]


def _copy(root: Any, diagram: Diagram) -> int:
    numbers = {root.manager.false(): FALSE, root.manager.true(): TRUE}
    stack = [root]
    while stack:
        function = stack[-1]
        parts: Sequence[Any] = () if function in numbers else function.cofactors()
        if missing := [part for part in parts if part not in numbers]:
            stack += missing
        elif stack.pop() not in numbers:
            numbers[function] = diagram.node(function.node_var(), numbers[parts[0]], numbers[parts[1]])
    return numbers[root]
