"""Print the polynomial coefficients of the vector maths in cpp/include/duramen/core/.

Each is the Chebyshev interpolant of its function, computed with 50 digits (needs mpmath).

Usage: python scripts/fit_coefficients.py
"""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 50


def scaled_tail(y: mp.mpf) -> mp.mpf:
    """Φ(−a) exp(a² / 2) (a + 4), where y = 1 − 8 / (a + 4) runs from −1 to 1."""
    if y == 1:
        return 1 / mp.sqrt(2 * mp.pi)
    a = 8 / (1 - y) - 4
    return mp.ncdf(-a) * mp.exp(a * a / 2) * (a + 4)


def tail_point(y: mp.mpf) -> mp.mpf:
    """t − a, where log Φ(−a) = −t² / 2 and y = 1 / √t."""
    t = 1 / y**2
    return t - mp.findroot(lambda a: mp.log(mp.ncdf(-a)) + t * t / 2, t - 1 / t)


def atanh_rest(z: mp.mpf) -> mp.mpf:
    return (2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z


HALF_LOG = mp.log(2) / 2
# By the kernel that uses it: the function, its interval, and the number of coefficients.
FITS: dict[str, tuple[Callable[[mp.mpf], mp.mpf], tuple[mp.mpf, mp.mpf], int]] = {
    "expm1_reduced": (lambda r: (mp.expm1(r) - r) / r**2, (-HALF_LOG, HALF_LOG), 10),
    "log": (atanh_rest, (0, mp.mpf("0.0295")), 7),
    "scaled_norm_tail": (scaled_tail, (-1, 1), 24),
    "rough_tail_point": (tail_point, (1520 ** mp.mpf(-0.25), (2 * mp.log(2)) ** -0.25), 8),
    "single log2": (lambda m: mp.log(m, 2), (1, 2), 6),
    "single rough_log2": (lambda m: mp.log(m, 2), (1, 2), 5),
    "single rough_exp2": (lambda f: mp.power(2, f), (-0.5, 0.5), 3),
    "single exp2": (lambda f: mp.power(2, f), (-0.5, 0.5), 5),
    "single norm_tail": (scaled_tail, (-1, 0.54), 8),
    "single mean_decay": (lambda g: (1 - mp.power(2, -g)) / g, (0, 1), 4),
}

if __name__ == "__main__":
    for name, (function, interval, count) in FITS.items():
        found = mp.chebyfit(function, interval, count, asc=True)
        digits = 9 if name.startswith("single") else 17
        print(f"{name}:", ", ".join(mp.nstr(c, digits) for c in found))
