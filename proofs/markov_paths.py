"""Equations 2-24 and 2-43 of Aslansefat's thesis (Hull 2023), derived by symrel and checked symbolically."""

import sympy

import symrel as sr
from symrel import s, t

a, b, mu, q12, q21, q24 = sympy.symbols("lambda_A lambda_B mu q_1_2 q_2_1 q_2_4", positive=True)


def same(left, right):
    return sympy.simplify(left - right) == 0


def equation_2_24():
    """A PAND gate has one path to failure, and its reliability follows from that path's transform."""
    gate = sr.parse("A<B")
    (path,) = sr.paths(gate)
    printed = sympy.exp(-b * t) + b * (1 - sympy.exp(-(a + b) * t)) / (a + b)
    yield "the path's transform", same(path.transform.expr, a / (s + a + b) * b / (s + b))
    yield "the reliability", same(sr.reliability(gate).expr, printed)
    yield "the reliability of the reduced model", same(sr.reliability(sr.paths(gate).reduced).expr, printed)


def equation_2_43():
    """With its first input repaired, the gate's path has a loop. The form holds for any lifetimes."""
    printed = q12 * q24 / (1 - q12 * q21)
    for name, repair in (("exponential", mu), ("deterministic", sr.Deterministic("d"))):
        model = sr.Markov([(1, 2, a), (1, 3, b), (2, 1, repair), (2, 4, b)], start=1, failed=4)
        (path,) = sr.paths(model)
        q = sr.kernel(model, transform=True)
        entries = {q12: q[1, 2].expr, q21: q[2, 1].expr, q24: q[2, 4].expr}
        yield f"the path, with {name} repair", same(path.kernel_form, printed)
        yield f"the transform, with {name} repair", same(sr.lst(model).expr, printed.subs(entries))
    by_hand = {q12: a / (s + a + b), q21: mu / (s + mu + b), q24: b / (s + mu + b)}
    tree = sr.Pand(sr.Event("A", repair=mu), sr.Event("B"))
    yield "the transform of the repairable gate", same(sr.lst(tree).expr, printed.subs(by_hand))


def results():
    return {
        f"{equation.__name__}: {claim}": holds
        for equation in (equation_2_24, equation_2_43)
        for claim, holds in equation()
    }


if __name__ == "__main__":
    found = results()
    print("\n".join(f"{'holds' if holds else 'FAILS'}  {claim}" for claim, holds in found.items()))
    raise SystemExit(not all(found.values()))
