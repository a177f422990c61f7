"""Exact reliability formulas for dynamic and temporal fault trees.

The names in `__all__` are the public interface. All submodules are private.
"""

from symrel.analysis.availability import (
    availability,
    downtime_cost,
    mean_down_time,
    mean_up_time,
    steady_availability,
    steady_unavailability,
    unavailability,
)
from symrel.analysis.explanation import explain
from symrel.analysis.measures import density, hazard, lst, moment, mttf, reliability, unreliability
from symrel.analysis.paths import paths
from symrel.analysis.rewrites import apply_law, base_temporal_form, simplify
from symrel.analysis.states import kernel, state_probabilities
from symrel.analysis.temporal import check_derivation, cut_sequences, load_laws, prove, truth_table
from symrel.analysis.typeset import latex
from symrel.errors import ModelError, NoClosedForm, ParseError, SymrelError, SymrelWarning, TooLarge
from symrel.examples.catalogue import example
from symrel.formats.files import load, save
from symrel.formula.formula import Formula
from symrel.models.constraints import Fdep, Mutex, Seq
from symrel.models.elements import And, Event, Or, Pand, Por, Sand, Spare, Vote, events
from symrel.models.lifetimes import (
    Deterministic,
    Distribution,
    Erlang,
    Exponential,
    Gamma,
    LogNormal,
    Uniform,
    Weibull,
)
from symrel.models.markov import Markov
from symrel.models.tree import FaultTree
from symrel.pandora.catalogue import laws
from symrel.pandora.parser import parse
from symrel.parameters import s, t
from symrel.synthesis.butterfly import butterfly

__version__ = "0.1.0"

__all__ = [
    "And",
    "Deterministic",
    "Distribution",
    "Erlang",
    "Event",
    "Exponential",
    "FaultTree",
    "Fdep",
    "Formula",
    "Gamma",
    "LogNormal",
    "Markov",
    "ModelError",
    "Mutex",
    "NoClosedForm",
    "Or",
    "Pand",
    "ParseError",
    "Por",
    "Sand",
    "Seq",
    "Spare",
    "SymrelError",
    "SymrelWarning",
    "TooLarge",
    "Uniform",
    "Vote",
    "Weibull",
    "apply_law",
    "availability",
    "base_temporal_form",
    "butterfly",
    "check_derivation",
    "cut_sequences",
    "density",
    "downtime_cost",
    "events",
    "example",
    "explain",
    "hazard",
    "kernel",
    "latex",
    "laws",
    "load",
    "load_laws",
    "lst",
    "mean_down_time",
    "mean_up_time",
    "moment",
    "mttf",
    "parse",
    "paths",
    "prove",
    "reliability",
    "s",
    "save",
    "simplify",
    "state_probabilities",
    "steady_availability",
    "steady_unavailability",
    "t",
    "truth_table",
    "unavailability",
    "unreliability",
]
