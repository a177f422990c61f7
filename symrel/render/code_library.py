"""The functions that exported code brings along where NumPy or C lacks them."""

from typing import Any

import numpy as np

SUM_OVER_ROOTS = '''def sum_over_roots(p, a, b, x):
    """The sum of a(r)/b(r)*exp(r*x) over the roots r of p. The highest power comes first."""
    p = np.stack(np.broadcast_arrays(*p), axis=-1)
    roots = np.apply_along_axis(lambda row: np.roots(row).astype(complex), -1, p)
    total = 0.0
    for r in np.moveaxis(roots, -1, 0):
        above = below = 0.0
        for coefficient in a:
            above = above*r + coefficient
        for coefficient in b:
            below = below*r + coefficient
        total = total + above/below*np.exp(r*x)
    return total.real'''

INCOMPLETE_GAMMA = """/* The regularised incomplete gamma function: its series, or else its continued fraction. */
static double NAME(double k, double x, int upper)
{
    double term = 1.0/k, sum = term, front;
    int n;
    if (x <= 0.0) return upper;
    front = exp(k*log(x) - x - lgamma(k));
    if (x < k + 1.0) {
        for (n = 1; term > 1e-17*sum; n++) sum += term *= x/(k + n);
        return upper ? 1.0 - front*sum : front*sum;
    }
    sum = 0.0;
    for (n = 150 + (int) (10.0*sqrt(k)); n > 0; n--) sum = n*(k - n)/(x + 2.0*n + 1.0 - k + sum);
    sum = front/(x + 1.0 - k + sum);
    return upper ? sum : 1.0 - sum;
}"""


def sum_over_roots(p: list[float], a: list[float], b: list[float], x: Any) -> Any:
    """What the exported function gives for one set of coefficients."""
    if not np.isfinite(p).all():
        return x * np.nan
    roots = np.roots(p).astype(complex)
    return np.real(sum(np.polyval(a, r) / np.polyval(b, r) * np.exp(r * x) for r in roots))
