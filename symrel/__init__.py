"""Exact reliability formulas for dynamic and temporal fault trees and Markov models.

The names in `__all__`, and the module `symrel.strategies`, are the public interface. All else is private.
"""

import lazy_loader

__version__ = "0.1.0"

# `__init__.pyi` lists the public names. Each is imported on first use, which keeps the start quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
