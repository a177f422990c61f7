"""Solves a tree module by module, from the bottom up."""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from symrel import progress
from symrel.algebra.graph import ONE
from symrel.models.tree import FaultTree
from symrel.solve import rules
from symrel.solve.modules import Module, split
from symrel.solve.network import Kind, Network, Unit
from symrel.solve.rules import Distribution
from symrel.solve.shared import solve_shared


class Solved(NamedTuple):
    distribution: Distribution
    method: str
    states: int = 0
    nodes: int = 0
    warnings: tuple[str, ...] = ()


@functools.lru_cache(maxsize=8)
def solve(tree: FaultTree) -> tuple[Distribution, tuple[str, ...]]:
    """The distribution of the top, and the warnings for the user."""
    network = Network(tree)
    solved: dict[Unit, Distribution] = {}
    warnings = list(network.warnings)
    for module in modules_of(network):
        result = solve_module(module, solved)
        solved[module.top] = result.distribution
        warnings += result.warnings
    return solved[network.top], tuple(warnings)


def modules_of(network: Network) -> Iterator[Module]:
    modules = split(network.top)
    for count, module in enumerate(modules, 1):
        if count % 512 == 0:
            progress.report(f"Solving module {count:,} of {len(modules):,}")
        yield module


def solve_module(module: Module, solved: Mapping[Unit, Distribution]) -> Solved:
    top = module.top
    if not top.needs:
        return Solved(rules.of_event(top), "event")
    if len(module.inside) == 1 and len(module.leaves) == len(top.inputs):
        return Solved(rules.of_gate(top, [solved[child] for child in top.inputs]), f"{top.kind.value} rule")
    if _has_plain_spares(module):
        result = solved[top.inputs[0]]
        for spare in top.inputs[1:]:
            if spare in module.leaves:
                result = rules.of_gate(top, [result, solved[spare]])
            else:
                result = rules.with_spare(result, spare)
        return Solved(result, "spare rule")
    shared = solve_shared(module, solved)
    methods = ["decision diagram"] * bool(shared.nodes or not shared.states) + ["state space"] * bool(
        shared.states
    )
    return Solved(
        shared.distribution, " and ".join(methods), shared.states, shared.nodes, tuple(shared.warnings)
    )


def _has_plain_spares(module: Module) -> bool:
    """Whether the top is a spare gate whose spares are hot modules, or exponential events of its own."""
    top = module.top
    return (
        top.kind is Kind.SPARE
        and top.inputs[0] in module.leaves
        and top.needs == top.inputs
        and all(
            spare in module.leaves
            or (
                spare.kind is Kind.EVENT
                and spare.needs == [top]
                and spare.phases == 1
                and spare.chance is ONE
            )
            for spare in top.inputs[1:]
        )
    )
