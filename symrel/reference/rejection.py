"""An observed model as an ordinary tree, whose runs can be sorted by whether they match the evidence."""

import sympy

from symrel.errors import NoClosedForm, quoted
from symrel.models.editing import changed, replaced, unused_names
from symrel.models.elements import And, Event, Or
from symrel.models.influence import Influences
from symrel.models.lifetimes import Deterministic
from symrel.models.markov import Markov
from symrel.models.observed import Observed, watched
from symrel.models.tree import FaultTree, is_repaired


def matching(model: Observed, end: float) -> FaultTree:
    """It fails with the model, in the runs that match the evidence. By the time `end`, all of those have failed."""
    tree, influences, restarted = model.tree, Influences(model.tree), {}
    if is_repaired(tree):
        raise NoClosedForm("An observed model with repair cannot be simulated. Its measures are exact.")
    for event, seen in model.evidence:
        if not isinstance(seen, bool):
            life: Markov = event.lifetime  # type: ignore[attr-defined]
            past_matters = not influences.is_static(event) and not set(life.failed).isdisjoint(dict(seen))
            if past_matters or not influences.is_independent(event):
                raise NoClosedForm(
                    f"The state of {quoted(event.name)} cannot be simulated. Its measures are exact."
                )
            wait = max(life.states, key=len) + "'"
            moves = ((wait, seen, Deterministic(model.at)), *life._moves)
            restarted[event] = changed(
                event, lifetime=changed(life, _moves=moves, _start=((wait, sympy.S.One),)), probability=None
            )
    gate, links = watched(tree, [fact for fact in model.evidence if isinstance(fact[1], bool)], model.at)  # type: ignore[misc]
    last = Event(next(unused_names(tree, "end")), Deterministic(end))
    return replaced(
        FaultTree(And(Or(tree.top, last), gate), *tree.constraints, *links, *tree._loose), restarted
    )
