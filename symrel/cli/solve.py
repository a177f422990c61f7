"""`symrel solve`."""

import json
import math
from collections.abc import Mapping
from typing import Annotated

import typer

from symrel import parameters, progress
from symrel.analysis import measures
from symrel.analysis.explanation import explain
from symrel.cli import inputs
from symrel.cli.terminal import working
from symrel.errors import ModelError, NoClosedForm, TooLarge, listing, warn
from symrel.formula.formula import Formula

_LINES = 250
_NUMERIC_LINES = 12
_EQUAL_RATES = (
    "A difference of rates in a denominator must not be zero. The values that symrel gives hold\n"
    "at equal rates too, and --set NAME=OTHER gives the formula for them."
)


def solve(
    model: inputs.ModelArgument,
    time: inputs.Times = None,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Give each rate of a file a symbol.")] = False,
    settings: inputs.Settings = None,
    as_json: inputs.Json = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print the formulas as LaTeX.")] = False,
    full: Annotated[bool, typer.Option("--full", help="Print the formulas whole, however long.")] = False,
    modules: Annotated[
        bool, typer.Option("--explain", help="Only show the modules and their methods.")
    ] = False,
) -> None:
    """Derive a model's unreliability F(t) and MTTF, and evaluate them."""
    with working():
        times, given = inputs.times_from(time), inputs.settings_from(settings)
        if modules:
            output = str(explain(inputs.model_from(model)))
        else:
            formulas, values = _formulas(model, symbolic, given)
            progress.report("Evaluating F(t)")
            failure = [
                formulas["unreliability"](_complete(formulas["unreliability"], values), t=at) for at in times
            ]
            mean = _mean(formulas, values)
            progress.report("Laying out the formulas")
            shown = {name: formula for name, formula in formulas.items() if formula._mentioned - {"t"}}
            if as_json:
                result = {"times": [float(at) for at in times], "unreliability": failure}
                output = _json(result, mean, formulas if shown or full or latex else {}, latex)
            else:
                rows = [
                    f"F({_number(float(at))}) = {_number(value)}"
                    for at, value in zip(times, failure, strict=True)
                ]
                rows += (
                    []
                    if mean is None or (math.isinf(mean) and "mttf" in shown and not latex)
                    else [f"MTTF = {_number(mean)}"]
                )
                blocks = (
                    [formula.latex() for formula in formulas.values()]
                    if latex
                    else _texts(formulas, bool(shown), full)
                )
                output = "\n\n".join(
                    [*blocks, "\n".join(f"% {row}" if latex else row for row in rows)]
                ).strip()
    print(output)


def _formulas(
    text: str, symbolic: bool, given: Mapping[str, str]
) -> tuple[dict[str, Formula], dict[str, str]]:
    """The formulas, with the settings that are expressions put in; and the settings that are numbers."""
    model = inputs.model_from(text, symbolic or bool(given))
    formulas = {"unreliability": measures.unreliability(model), "mttf": measures.mttf(model)}
    known = formulas["mttf"]._context.names
    values = {name: value for name, value in given.items() if parameters.exact(value, name, known).is_number}
    if expressions := {name: value for name, value in given.items() if name not in values}:
        formulas = {name: formula.subs(expressions) for name, formula in formulas.items()}
    valued = {name: formula.subs(values) for name, formula in formulas.items()}  # which checks the settings
    if given and not symbolic and inputs.is_file(text) and formulas["mttf"].nominal:
        return {name: formula.subs(formula.nominal) for name, formula in valued.items()}, {}
    return formulas, values


def _missing(formula: Formula, values: Mapping[str, str]) -> list[str]:
    valued = formula.subs(values) if values else formula
    if not valued._mentioned - {"t"} - formula.nominal.keys():
        return []
    return [free.name for free in valued.parameters if free.name not in formula.nominal]


def _complete(formula: Formula, values: Mapping[str, str]) -> Mapping[str, str]:
    if names := _missing(formula, values):
        raise ModelError(
            f"--time needs a value for {listing(names)}. Give each as in --set {names[0]}=0.001."
        )
    return values


def _mean(formulas: dict[str, Formula], values: Mapping[str, str]) -> float | None:
    progress.report("Evaluating the MTTF")
    try:
        return None if _missing(formulas["mttf"], values) else formulas["mttf"].subs(values)()
    except (TooLarge, NoClosedForm) as error:
        warn(f"There is no MTTF. {error}")
        del formulas["mttf"]
        return None


def _number(value: float) -> str:
    return f"{value:.12g}"


def _texts(formulas: Mapping[str, Formula], symbolic: bool, full: bool) -> list[str]:
    if full:
        return [str(formula) for formula in formulas.values()]
    if symbolic:
        texts = [
            formula._text(_LINES, "--full shows all") for formula in formulas.values() if formula._mentioned
        ]
        if any(formula._divides_by_difference for formula in formulas.values()):
            texts.append(_EQUAL_RATES)
        return texts
    short = formulas["unreliability"]._short_text(_NUMERIC_LINES)
    return [short or "F(t) is a long formula. --full prints it, and --symbolic gives each rate a symbol."]


def _json(
    result: Mapping[str, object], mean: float | None, formulas: Mapping[str, Formula], latex: bool
) -> str:
    fields = {**result, "mttf": "inf" if mean == math.inf else mean}
    if formulas:
        fields["formulas"] = {name: str(formula) for name, formula in formulas.items()}
    if latex:
        fields["latex"] = {name: formula.latex() for name, formula in formulas.items()}
    return json.dumps(fields, indent=2)
