import pytest
from pages import needs_latex, overfull_lines

import symrel as sr


@needs_latex
@pytest.mark.parametrize(
    "name",
    ["cardiac_assist", "ten_events", "repeated_events", "aircraft_fuel", "ship_fuel", "cross_feed_static"],
)
def test_formulas_fit_a_column(tmp_path, name):
    tree = sr.example(name)
    F = sr.unreliability(tree)
    formulas = [
        F,
        sr.mttf(tree),
        sr.lst(tree),
        F.subs(tree.nominal),
        F.diff(F.parameters[0]),
        F.leading_term(),
    ]
    assert overfull_lines(tmp_path, "\n".join(map(sr.latex, formulas))) == []


@needs_latex
def test_any_name_compiles_as_text(tmp_path):
    names = ["I-SCP", "pump_1", "50% load", "Kühler", "насос", r"\undefined{$x^2$} & #~"]
    latex = sr.unreliability(sr.Or(*map(sr.Event, names))).latex()
    assert r"50\%\ load" in latex
    assert overfull_lines(tmp_path, latex) == []


def test_a_notebook_shows_mathematics_of_bounded_size():
    assert r"\frac{1}{\lambda_{\mathrm{A}}}" in sr.mttf(sr.Event("A"))._repr_latex_()
    large = sr.mttf(sr.And(*sr.events(f"E{n}" for n in range(10))))
    assert large._repr_latex_().count("&") == 61 < large.latex().count("&")
