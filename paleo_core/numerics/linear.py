"""Cholesky algebra in place, for matrices too small to be worth a call to LAPACK."""

import math

from paleo_core.model import Array
from paleo_core.numerics.jit import step


@step
def cholesky(matrix: Array, size: int) -> float:
    """Replace the lower triangle by its factor L. Return log |L|, which is NaN if there is none."""
    log_determinant = 0.0
    for p in range(size):
        for q in range(p + 1):
            value = matrix[p, q]
            for r in range(q):
                value -= matrix[p, r] * matrix[q, r]
            matrix[p, q] = math.sqrt(value) if p == q else value / matrix[q, q]
        log_determinant += math.log(matrix[p, p])
    return log_determinant


@step
def solve_lower(factor: Array, vector: Array, size: int) -> None:
    """vector ← L⁻¹ vector."""
    for p in range(size):
        value = vector[p]
        for q in range(p):
            value -= factor[p, q] * vector[q]
        vector[p] = value / factor[p, p]


@step
def solve_upper(factor: Array, vector: Array, size: int) -> None:
    """vector ← L⁻ᵀ vector."""
    for p in range(size - 1, -1, -1):
        value = vector[p]
        for q in range(p + 1, size):
            value -= factor[q, p] * vector[q]
        vector[p] = value / factor[p, p]
