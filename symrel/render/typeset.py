"""The one door to LaTeX."""

from symrel.errors import ModelError, quoted


def latex(thing: object) -> str:
    r"""LaTeX for a result, ready to paste. It needs only amsmath and amssymb.

    >>> import symrel as sr
    >>> print(sr.latex(sr.mttf(sr.Event("pump"))))
    \begin{align*}
    \mathrm{MTTF} ={} & \frac{1}{\lambda_{\mathrm{pump}}}
    \end{align*}
    """
    if isinstance(thing, type) or not hasattr(thing, "latex"):
        raise ModelError(f"latex takes a result such as unreliability(model), not {quoted(thing)}.")
    return thing.latex()
