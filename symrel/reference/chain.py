"""A model's plain Markov chain, solved with SciPy."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import sympy

from symrel import parameters
from symrel.errors import TooLarge
from symrel.models.tree import FaultTree
from symrel.reference.semantics import Semantics

MAX_STATES = 50_000


class PlainChain:
    """State 0 is failure. `values` fill in for the tree's nominal values."""

    def __init__(self, tree: FaultTree, values: Mapping[str, Any] | None = None) -> None:
        known = {
            parameters.symbol(name): parameters.exact(value, name)
            for name, value in {**tree.nominal, **(values or {})}.items()
        }

        @functools.cache
        def number(value: sympy.Expr) -> float:
            return float(sympy.S(value).xreplace(known))

        semantics = Semantics(tree, number)
        numbers: dict[Any, int] = {}
        states: list[Any] = [None]

        def numbered(state: Any) -> int:
            if semantics.top in state.down:
                return 0
            if numbers.setdefault(state, len(states)) == len(states):
                states.append(state)
            if len(states) > MAX_STATES:
                raise TooLarge(f"The plain Markov chain has more than {MAX_STATES:,} states.")
            return numbers[state]

        starts = [(numbered(state), chance) for state, chance in semantics.start()]
        rows, columns, rates = [], [], []
        for source, state in enumerate(states):
            for _, after, rate in semantics.moves(state) if source else ():
                rows += [source, source]
                columns += [numbered(after), source]
                rates += [rate, -rate]
        self.generator = scipy.sparse.csr_array(
            (rates, (rows, columns)), shape=(len(states),) * 2, dtype=float
        )
        self.start = np.zeros(len(states))
        for state, chance in starts:
            self.start[state] += chance

    def unreliability(self, time: float) -> float:
        return float(scipy.sparse.linalg.expm_multiply(self.generator.T * time, self.start)[0])

    def mttf(self) -> float:
        working = self.generator[1:, 1:]
        if not working.diagonal().all():
            return math.inf
        return (
            float(scipy.sparse.linalg.spsolve(-working.T.tocsc(), self.start[1:]).sum())
            if working.shape[0]
            else 0.0
        )
