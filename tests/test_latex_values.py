"""Breaking lines and naming parts keep the value of a formula."""

import random
import re

import mpmath
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from latex_reader import value_of

import symrel as sr
from symrel import strategies
from symrel.printing import latex as latex_printing

WIDTHS = (130, 229, 345)
BEYOND_THE_READER = re.compile(r"\\sum|\\int_|\\mathcal|\\operatorname|\\lim|_\{\[")


def compared(formula, names=None):
    """At how many widths the LaTeX could be read back."""
    rng, names, count = random.Random(0), names or {}, 0
    values = {str(name): rng.randint(100, 900) / 1024 for name in (*formula.parameters, "t", "s")}
    try:
        expected = formula.evaluate({k: v for k, v in values.items() if k in formula._context.names}, 30)
    except sr.ModelError:  # such as probabilities that sum to more than 1
        return 0
    for width in WIDTHS:
        latex = latex_printing.latex(formula._shown, formula._context.label, width, names)
        if not BEYOND_THE_READER.search(latex):
            with mpmath.workdps(80):
                found = value_of(latex, {names.get(name, name): value for name, value in values.items()})
                assert found == expected or abs(found - expected) <= 1e-25 * (1 + abs(expected)), latex
            count += 1
    return count


@pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
@pytest.mark.parametrize("models", [strategies.fault_trees, strategies.markov_models])
def test_random_models(models):
    counts = []

    @settings(
        max_examples=15,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(models(symbolic=True))
    def check(model):
        for formula in (sr.unreliability(model), sr.mttf(model), sr.lst(model)):
            generated = ("c_1", "g_1", "Lambda_1", "e")
            counts.append(compared(formula, dict(zip(map(str, formula.parameters), generated, strict=False))))

    check()
    assert sum(counts) > 60


@pytest.mark.parametrize("name", ["cardiac_assist", "repeated_events"])
def test_case_studies(name):
    F = sr.unreliability(sr.example(name))
    for formula in (F, F.diff(F.parameters[0]), sr.mttf(sr.example(name))):
        assert compared(formula) >= 2


def test_a_coefficient_wider_than_the_page():
    assert compared(sr.mttf(sr.Event("A", rate=f"{3**300}*a/{7**150}"))) == len(WIDTHS)


def test_the_reader_sees_a_lost_sign():
    latex = sr.mttf(sr.parse("A.B")).latex()
    values = {"lambda_A": 1, "lambda_B": 3}
    assert float(value_of(latex, values)) == pytest.approx(1 + 1 / 3 - 1 / 4)
    assert float(value_of(latex.replace(" - ", " + "), values)) == pytest.approx(1 + 1 / 3 + 1 / 4)
