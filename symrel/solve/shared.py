"""Solves a module whose parts share something.

Its static gates, from the top down, become a decision diagram. Below them lie independent variables
and *cores*: sets of units that dynamic gates or constraints entangle. Only a core needs states. Its
outputs are neighbours in the diagram, so one state space tells where the diagram is left.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from symrel.algebra import graph
from symrel.algebra.graph import ONE, ZERO, Node
from symrel.decision import FALSE, TRUE, Diagram
from symrel.solve import races, rules
from symrel.solve.chain import Chain
from symrel.solve.crown import Crown, build
from symrel.solve.distribution import Distribution, distribution
from symrel.solve.machine import Machine, bits
from symrel.solve.modules import Module
from symrel.solve.network import STATIC, Kind, Unit, below, connected


class Shared(NamedTuple):
    distribution: Distribution
    nodes: int  # of the decision diagram, or 0 if none was needed
    states: int
    warnings: list[str]


def solve_shared(module: Module, solved: Mapping[Unit, Distribution]) -> Shared:
    leaves = {leaf: solved[leaf] for leaf in module.leaves}
    cores = _cores(module)
    stop = module.leaves | {unit for unit in cores if unit.kind not in (*STATIC, Kind.DEPENDENCY)}
    reached = below([module.top], stop)
    gates = [unit for unit in reached if unit not in stop and unit.needs]
    blocks: dict[Unit, list[Unit]] = defaultdict(list)
    for unit in reached:
        if (
            unit in stop
            or unit.kind is Kind.EVENT
            or (unit.kind is Kind.DEPENDENCY and unit.chance is not ONE)
        ):
            blocks[cores[unit][0] if unit in cores else unit].append(unit)
    levels = {unit: level for level, unit in enumerate(unit for block in blocks.values() for unit in block)}
    diagram, root = build(Crown(module.top, gates, levels))
    size = len(diagram.levels) - 2 if gates else 0

    # From the top down, find where each block is entered and left. Then sum from the bottom up.
    entered: dict[int, dict[int, None]] = defaultdict(dict, {diagram.levels[root]: {root: None}})
    exits: dict[int, Mapping[int, tuple[Node, Node]]] = {}
    states, warnings = 0, list[str]()
    for block in blocks.values():
        entries = [node for unit in block for node in entered.pop(levels[unit], ())]
        if entries and block[0] in cores:
            units = cores[block[0]]
            goals = _Goals(diagram, entries, {units.index(unit): levels[unit] for unit in block})
            chain = Chain(Machine(units, leaves, goals))
            exits |= goals.exits(chain.probabilities())
            states += len(chain.moves)
            warnings += filter(None, [races.order_warning(chain)])
        elif entries:
            unit = block[0]
            own = leaves[unit] if unit in leaves else _own_distribution(unit)
            high, low = (own.failed, 1 - own.working), (1 - own.failed, own.working)
            exits |= {node: {diagram.highs[node]: high, diagram.lows[node]: low} for node in entries}
        for target in (target for node in entries for target in exits[node]):
            entered[diagram.levels[target]][target] = None
    values = {FALSE: (ZERO, ONE), TRUE: (ONE, ZERO)}
    for node in reversed(exits):
        failed, working = (
            graph.add(chances[side] * values[target][side] for target, chances in exits[node].items())
            for side in (0, 1)
        )
        values[node] = failed, working
    return Shared(distribution(*values[root]), size, states, warnings)


def _own_distribution(unit: Unit) -> Distribution:
    return rules.of_event(unit) if unit.kind is Kind.EVENT else distribution(unit.chance, ONE)


def _cores(module: Module) -> dict[Unit, list[Unit]]:
    """For each entangled unit, all the units of its core, by rank."""
    inside = set(module.inside)
    stack = [
        u
        for u in module.inside
        if u.kind not in (*STATIC, Kind.EVENT, Kind.DEPENDENCY) or u.restrictions or u.head
    ]
    links = [(unit, unit) for unit in stack]
    entered = set(stack)
    while stack:
        unit = stack.pop()
        sharing_a_coin = [d for d in unit.dependents if d in inside and unit.chance is not ONE]
        for other in [*unit.needs, *sharing_a_coin]:
            links.append((unit, other))
            if other in inside and other not in entered:
                entered.add(other)
                stack.append(other)
    return connected(links)


class _Goals:
    """A goal is what remains of the diagram below each node at which it enters a core's outputs."""

    def __init__(self, diagram: Diagram, entries: Sequence[int], levels: Mapping[int, int]) -> None:
        self._diagram, self._levels = diagram, levels
        self._bits = {level: 1 << position for position, level in levels.items()}
        self._goals: list[tuple[int, ...]] = []
        self._numbers: dict[tuple[int, ...], int] = {}
        self._supports: list[int] = []
        self._below: dict[int, int] = {}
        self._after: dict[tuple[int, int, int], int] = {}
        self._number(tuple(entries))

    def _number(self, nodes: tuple[int, ...]) -> int:
        if nodes not in self._numbers:
            self._numbers[nodes] = len(self._goals)
            self._goals.append(nodes)
            self._supports.append(self._outputs_below(nodes))
        return self._numbers[nodes]

    def _outputs_below(self, nodes: Sequence[int]) -> int:
        diagram, known, stack = self._diagram, self._below, list(nodes)
        while stack:
            node = stack[-1]
            bit = self._bits.get(diagram.levels[node], 0)
            parts = [diagram.highs[node], diagram.lows[node]] if bit else []
            if missing := [part for part in parts if part not in known]:
                stack += missing
            else:
                known[stack.pop()] = bit and bit | known[parts[0]] | known[parts[1]]
        mask = 0
        for node in nodes:
            mask |= known[node]
        return mask

    def support(self, goal: int) -> int:
        return self._supports[goal]

    def after(self, goal: int, failed: int, safe: int) -> int:
        failed, safe = failed & self._supports[goal], safe & self._supports[goal]
        if not failed and not safe:
            return goal
        if (goal, failed, safe) not in self._after:
            nodes = self._goals[goal]
            for position in bits(failed | safe):
                level, value = self._levels[position], bool(failed >> position & 1)
                nodes = tuple(self._diagram.restrict(node, level, value) for node in nodes)
            self._after[goal, failed, safe] = self._number(nodes)
        return self._after[goal, failed, safe]

    def verdict(self, goal: int) -> tuple[int, ...]:
        """Where each entry leads if nothing more fails."""
        targets = []
        for node in self._goals[goal]:
            while self._diagram.levels[node] in self._bits:
                node = self._diagram.lows[node]
            targets.append(node)
        return tuple(targets)

    def exits(self, probabilities: Mapping[int, Node]) -> dict[int, dict[int, tuple[Node, Node]]]:
        parts: dict[int, dict[int, list[Node]]] = {entry: defaultdict(list) for entry in self._goals[0]}
        for goal, probability in probabilities.items():
            for entry, target in zip(self._goals[0], self.verdict(goal), strict=True):
                parts[entry][target].append(probability)
        return {
            entry: {
                target: (total := ONE if len(found) == 1 else graph.add(terms), total)
                for target, terms in found.items()
            }
            for entry, found in parts.items()
        }
