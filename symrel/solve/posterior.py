"""What becomes of a model after an observation, in the time since then."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable

from symrel.algebra import graph
from symrel.algebra.convert import from_sympy
from symrel.algebra.graph import ONE, TIME, ZERO, Node
from symrel.algebra.substitution import at
from symrel.errors import ModelError, NoClosedForm
from symrel.models.editing import changed, replaced
from symrel.models.elements import And, Element, Event, Not, title
from symrel.models.influence import Influences
from symrel.models.observed import Conditioned, Observed, watched
from symrel.models.tree import FaultTree, is_repaired
from symrel.solve import generators, processes
from symrel.solve.distribution import Distribution, distribution
from symrel.solve.evidence import nonzero
from symrel.solve.generators import Generator, Service
from symrel.solve.network import Network
from symrel.solve.reversible import Reversible
from symrel.solve.solver import solve


def _life(tree: FaultTree) -> Distribution:
    return solve(tree)[0]


@functools.lru_cache(maxsize=8)
def first_failure(model: Observed, life_of: Callable[[FaultTree], Distribution] = _life) -> Distribution:
    """A failure that stands at the time of the observation counts as one at time 0."""
    if not _needs_states(model):
        # Evidence gives an event a lifetime with a memory, and so may leave only the chain as an exact method.
        with contextlib.suppress(NoClosedForm):
            return _by_modules(model, life_of)
    return generators.first_failure(_restarted(model))


def _by_modules(model: Observed, life_of: Callable[[FaultTree], Distribution]) -> Distribution:
    influences, now = Influences(model.tree), from_sympy(model.at)
    own = {
        element: changed(element, lifetime=Conditioned(element, seen, model.at), probability=None)
        for element, seen in model.evidence
        if isinstance(element, Event) and influences.is_independent(element)
    }
    facts = [(element, bool(seen)) for element, seen in model.evidence if element not in own]
    tree = model.tree
    if not facts:
        life = life_of(replaced(tree, own))
        return distribution(at(life.failed, TIME + now), at(life.working, TIME + now))
    gate, links = watched(tree, facts, model.at)
    # Each with the evidence, and neither as one minus the other, so that limits are exact.
    failed, working = (
        life_of(replaced(FaultTree(And(top, gate), *tree.constraints, *links, *tree._loose), own)).failed
        for top in (tree.top, Not(tree.top))
    )
    chance = nonzero(at(failed, now) + at(working, now))
    return distribution(at(failed, TIME + now) / chance, at(working, TIME + now) / chance)


@functools.lru_cache(maxsize=8)
def service(model: Observed) -> Service:
    if is_repaired(model.tree):
        return generators.service(_restarted(model))
    life = first_failure(model)
    return Service(life, graph.limit(life.failed), graph.limit(life.working), ZERO)


def _needs_states(model: Observed) -> bool:
    influences = Influences(model.tree)
    return is_repaired(model.tree) or any(
        not isinstance(seen, bool) and not influences.is_independent(element)
        for element, seen in model.evidence
    )


@functools.lru_cache(maxsize=8)
def _restarted(model: Observed) -> Generator:
    """The whole chain, started from its distribution at the time of the observation, given the evidence."""
    network = Network(model.tree)
    chain = Reversible(network.top, stop=False, counted=False)
    chances = [at(p, from_sympy(model.at)) for p in generators.occupancy(chain.generator)]
    for element, seen in sorted(model.evidence, key=lambda fact: isinstance(fact[1], bool)):
        views = _views(chain, network, element, isinstance(seen, bool))
        wanted = {seen: ONE} if isinstance(seen, bool) else {state: from_sympy(p) for state, p in seen}
        shares: dict[object, list[Node]] = defaultdict(list)
        for view, chance in zip(views, chances, strict=True):
            shares[view].append(chance)
        factors: dict[object, Node] = {
            view: weight / nonzero(graph.add(shares[view])) for view, weight in wanted.items()
        }
        chances = [chance * factors.get(view, ZERO) for view, chance in zip(views, chances, strict=True)]
    rates, _, failed = chain.generator
    return Generator(rates, {state: chance for state, chance in enumerate(chances) if chance}, failed)


def _views(chain: Reversible, network: Network, element: Element, only_down: bool) -> list[object]:
    """For each state, whether the element is down; or the state of its own Markov model."""
    unit = (network._outputs if only_down else network._own)[element]
    if unit not in chain.units:
        raise ModelError(f"{title(element)} has no influence on the top, so leave it out of the evidence.")
    place = chain.units.index(unit)
    if only_down:
        return [place in state.down for state in chain.states]
    process = processes.of_event(element)  # type: ignore[arg-type]
    owners = processes.generator(process)[1]
    count = len(element.lifetime.states)  # type: ignore[attr-defined]
    return [
        process.names[owners[s.own[place]]] if owners[s.own[place]] < count else None for s in chain.states
    ]
