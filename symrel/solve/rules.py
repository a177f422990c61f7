"""The exact distribution of an event, and of each gate whose inputs are independent."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from symrel.algebra import graph, rational
from symrel.algebra.calculus import at, slope
from symrel.algebra.graph import ONE, TIME, ZERO, Node, Op
from symrel.solve.network import Kind, Unit


@dataclass(frozen=True)
class Distribution:
    """F and R = 1 - F. Each is built without subtracting the other, so each is accurate where it is tiny."""

    failed: Node
    working: Node

    @functools.cached_property
    def density(self) -> Node:
        return slope(self.failed)

    @functools.cached_property
    def at_start(self) -> Node:
        """The probability of having failed at time 0."""
        return at(self.failed, ZERO)

    @property
    def rate(self) -> Node | None:
        """The rate, if this is an exponential distribution."""
        return ZERO if self.failed is ZERO else self.working.args[0] if self.working.op is Op.DECAY else None


def distribution(failed: Node, working: Node) -> Distribution:
    if not failed.timed:
        return Distribution(failed, 1 - failed)
    return Distribution(failed, working) if working.timed else Distribution(1 - working, working)


def waiting_rate(event: Unit) -> Node:
    return rational.distributed(event.rate * event.dormancy)


def of_event(event: Unit) -> Distribution:
    """An event that nothing influences."""
    rate, chance = rational.distributed(event.rate), event.chance
    if not event.phases or not rate:
        return distribution(ZERO if event.phases else chance, ONE)
    terms = [(rate * TIME) ** n * (1 / graph.factorial(n)) for n in range(event.phases)]
    working = graph.decay(rate) * graph.add(terms)
    return distribution(chance * (1 - working), 1 - chance + chance * working)


def of_gate(gate: Unit, inputs: Sequence[Distribution]) -> Distribution:
    failed, working = [part.failed for part in inputs], [part.working for part in inputs]
    match gate.kind:
        case Kind.AND | Kind.SPARE:  # the spares are all hot
            return distribution(graph.multiply(failed), _any(working))
        case Kind.OR:
            return distribution(_any(failed), graph.multiply(working))
        case Kind.VOTE:
            return distribution(
                _at_least(gate.threshold, failed), _at_least(len(inputs) - gate.threshold + 1, working)
            )
        case Kind.PAND:
            return functools.reduce(lambda left, right: _pand(left, right, gate.inclusive), inputs)
        case Kind.POR:
            others = distribution(_any(failed[1:]), graph.multiply(working[1:]))
            return _por(inputs[0], others, gate.inclusive)
    return distribution(graph.multiply(part.at_start for part in inputs), ONE)


def with_spare(primary: Distribution, spare: Unit) -> Distribution:
    """A primary, followed by an exponential spare that nothing else influences."""
    rate, fresh = rational.distributed(spare.rate), graph.decay(waiting_rate(spare))
    in_use = graph.lag(primary.density * fresh, rate) + primary.at_start * graph.decay(rate)
    return distribution(
        graph.integral(primary.density * (1 - fresh) + rate * in_use), primary.working + in_use
    )


def _any(chances: Sequence[Node]) -> Node:
    return 1 - graph.multiply(1 - chance for chance in chances)


def _at_least(k: int, chances: Sequence[Node]) -> Node:
    n, first = len(chances), chances[0]
    if all(chance is first for chance in chances):
        return graph.add(first**j * (1 - first) ** (n - j) * math.comb(n, j) for j in range(k, n + 1))
    reach = {0: ONE}  # the chance of at least so many among the inputs so far
    for seen, chance in enumerate(reversed(chances), 1):
        counts = range(max(1, k - n + seen), min(k, seen) + 1)
        reach = {0: ONE} | {j: chance * reach[j - 1] + (1 - chance) * reach.get(j, ZERO) for j in counts}
    return reach[k]


def _pand(first: Distribution, second: Distribution, inclusive: bool) -> Distribution:
    tie = first.at_start * second.at_start if inclusive else ZERO
    return distribution(
        tie + graph.integral(first.failed * second.density),
        second.working + graph.integral(first.working * second.density) + (second.at_start - tie),
    )


def _por(first: Distribution, other: Distribution, inclusive: bool) -> Distribution:
    tie = ZERO if inclusive else first.at_start * other.at_start
    return distribution(
        first.at_start - tie + graph.integral(other.working * first.density),
        first.working + graph.integral(other.failed * first.density) + tie,
    )
