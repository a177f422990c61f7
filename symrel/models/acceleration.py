"""Factors by which stress speeds up failure."""

import sympy

from symrel import parameters
from symrel.errors import warn
from symrel.parameters import Parameter

_BOLTZMANN = sympy.Rational(8617, 10**8)  # eV/K
_COLD = 150  # K


def arrhenius(temperature: Parameter, reference: Parameter, energy: Parameter) -> sympy.Expr:
    """The factor exp(E/k·(1/reference - 1/temperature)) on a failure rate that holds at the `reference`.

    Temperatures are in kelvin, the activation `energy` E is in electronvolts, and k is 8.617e-5 eV/K.

    >>> import symrel as sr
    >>> chip = sr.Event("chip", rate=sr.arrhenius("T", 302.15, 0.3) / 1000)
    >>> round(sr.mttf(chip)(T=338.15), 9)
    293.26096724
    """
    actual = parameters.positive(temperature, "The temperature, in kelvin,")
    usual = parameters.positive(reference, "The reference temperature, in kelvin,")
    for value in (actual, usual):
        if value.is_number and value < _COLD:
            warn(f"arrhenius takes kelvin, and {parameters.plain(value)} K is very cold. For °C, add 273.15.")
    return sympy.exp(
        parameters.constant(energy, "The activation energy") / _BOLTZMANN * (1 / usual - 1 / actual)
    )
