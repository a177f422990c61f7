"""Exact reliability formulas for dynamic and temporal fault trees.

The names in `__all__` are the public interface. All submodules are private.
"""

from symrel.analysis.explanation import explain
from symrel.analysis.measures import density, hazard, lst, moment, mttf, reliability, unreliability
from symrel.analysis.rewrites import apply_law, base_temporal_form, simplify
from symrel.analysis.temporal import check_derivation, cut_sequences, load_laws, prove, truth_table
from symrel.analysis.typeset import latex
from symrel.errors import ModelError, NoClosedForm, ParseError, SymrelError, SymrelWarning, TooLarge
from symrel.examples.catalogue import example
from symrel.formats.files import load
from symrel.formula.formula import Formula
from symrel.models.constraints import Fdep, Mutex, Seq
from symrel.models.elements import And, Event, Or, Pand, Por, Sand, Spare, Vote, events
from symrel.models.lifetimes import Erlang, Exponential
from symrel.models.tree import FaultTree
from symrel.pandora.catalogue import laws
from symrel.pandora.parser import parse
from symrel.parameters import s, t

__version__ = "0.1.0"

__all__ = [
    "And",
    "Erlang",
    "Event",
    "Exponential",
    "FaultTree",
    "Fdep",
    "Formula",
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
    "Vote",
    "apply_law",
    "base_temporal_form",
    "check_derivation",
    "cut_sequences",
    "density",
    "events",
    "example",
    "explain",
    "hazard",
    "latex",
    "laws",
    "load",
    "load_laws",
    "lst",
    "moment",
    "mttf",
    "parse",
    "prove",
    "reliability",
    "s",
    "simplify",
    "t",
    "truth_table",
    "unreliability",
]
