"""Branch-free exp, log, log-gamma and digamma on lanes, and draws that survive tiny shapes."""

import math

from numpy.random import Generator

from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import Lanes, maximum, minimum, shift_exponent, split_exponent, where_less

# exp saturates here. That keeps every response above 1e-261, and its products clear of underflow.
LOG_FLOOR = -600.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LOG2 = math.log(2.0)


@inline
def exp(x: Lanes) -> Lanes:
    """e^x for |x| ≤ 600, saturating beyond."""
    x = minimum(maximum(x, LOG_FLOOR), -LOG_FLOOR)
    shifted = x * (1 / _LOG2) + _ROUNDER
    power = shifted - _ROUNDER
    r = x - power * _LOG2_HIGH - power * _LOG2_LOW
    r2 = r * r
    # The Taylor series in even and odd halves, which the processor can overlap.
    even = 1.0 + r2 * (1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800)))))
    odd = 1.0 + r2 * (1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800)))))
    return shift_exponent(even + r * odd, shifted)


@inline
def rough_exp(x: Lanes) -> Lanes:
    """e^x for x ≤ 0, to 2e-7, in half the time."""
    x = maximum(x, LOG_FLOOR)
    shifted = x * (1 / _LOG2) + _ROUNDER
    r = x - (shifted - _ROUNDER) * _LOG2
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return shift_exponent(series, shifted)


@inline
def log(x: Lanes) -> Lanes:
    """Natural logarithm of positive normal numbers, from the series of artanh."""
    mantissa, power = split_exponent(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    even = 2.0 + z2 * (2 / 5 + z2 * (2 / 9 + z2 * (2 / 13 + z2 * (2 / 17))))
    odd = 2 / 3 + z2 * (2 / 7 + z2 * (2 / 11 + z2 * (2 / 15)))
    return power * _LOG2 + s * (even + z * odd)


@inline
def single_log(x: Lanes) -> Lanes:
    """Natural logarithm for singles, to 4e-6."""
    mantissa, power = split_exponent(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return power * _LOG2 + s * (2.0 + s * s * (2 / 3 + s * s * (2 / 5)))


@inline
def single_softplus(x: Lanes) -> tuple[Lanes, Lanes]:
    """log(1 + e^x) and its derivative for singles, each to 0.06%. They saturate below x = −30."""
    below = maximum(minimum(x, 0.0 - x), -30.0)
    shifted = below * (1 / _LOG2) + 1.5 * 2.0**23
    r = below - (shifted - 1.5 * 2.0**23) * _LOG2
    e = shift_exponent(1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24)))), shifted)
    rest = e * (1.0 + e * (-0.489694 + e * (0.260688 - e * 0.07818)))  # a minimax fit to log(1 + e) on [0, 1]
    return maximum(x, 0.0) + rest, where_less(x, 0.0, e, 1.0) / (1.0 + e)


@inline
def single_pull(a: Lanes, y: Lanes) -> Lanes:
    """a(ψ(a+y) − ψ(a)) for singles, to 0.001."""
    # ψ(x) is about log(x + 3/2) + 1/(24 (x + 3/2)²) − 1/x − 1/(x + 1).
    b = a + y
    near, far = 1.0 / (a + 1.5), 1.0 / (b + 1.5)
    smooth = single_log((b + 1.5) * near) + (far * far - near * near) * (1 / 24)
    both = (a + 1.0) * (b + 1.0)
    return where_less(0.0, y, a * smooth + y * (both + a * b) / (both * b), 0.0)


@inline
def log_one_minus_exp(u: Lanes) -> Lanes:
    """log(1 − e^(−u)) for u > 0."""
    series = u * (1.0 - u * (1 / 2 - u * (1 / 6 - u * (1 / 24 - u * (1 / 120)))))
    return log(where_less(u, 5e-3, series, 1.0 - exp(0.0 - u)))


@inline
def _rising_six(a: Lanes) -> tuple[Lanes, Lanes]:
    """a(a+1)…(a+5), and its derivative."""
    t = a * (a + 5.0)
    return t * (t + 4.0) * (t + 6.0), (24.0 + t * (20.0 + 3.0 * t)) * (2.0 * a + 5.0)


@inline
def _stirling(z: Lanes) -> tuple[Lanes, Lanes]:
    """log Γ(z) less ½ log 2π, and ψ(z), for z ≥ 6."""
    log_z, r = log(z), 1.0 / z
    s = r * r
    value = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188)))))
    slope = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132)))))
    return (z - 0.5) * log_z - z + value, log_z - 0.5 * r - slope


@inline
def log_rising_and_slope(a: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """log Γ(a+y) − log Γ(a), and its derivative in a. Both vanish at y = 0, which makes padding free."""
    low, low_slope = _rising_six(a)
    high, high_slope = _rising_six(a + y)
    start, start_slope = _stirling(a + 6.0)
    end, end_slope = _stirling(a + y + 6.0)
    slope = end_slope - start_slope + (low_slope / low - high_slope / high)
    return end - start + log(low / high), where_less(0.0, y, slope, 0.0)


@inline
def log_rising(a: Lanes, y: Lanes) -> Lanes:
    """log Γ(a+y) − log Γ(a)."""
    return log_rising_and_slope(a, y)[0]


@step
def draw_log_gamma(shape: float, rng: Generator) -> float:
    """The logarithm of a Gamma(shape) draw, which itself would underflow for a small shape."""
    if shape >= 1.0:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@inline
def accept(log_ratio: float, rng: Generator) -> bool:
    """The Metropolis decision. A ratio that is not a number is refused."""
    return log_ratio >= 0.0 or log_ratio > -rng.standard_exponential()
