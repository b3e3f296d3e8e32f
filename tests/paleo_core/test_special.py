import numba
import numpy as np
from scipy import special as reference

from paleo_core.numerics import special
from paleo_core.numerics.lanes import SINGLES_WIDTH, WIDTH, aligned, load, store, total


@numba.njit
def _apply(a, y):
    out = np.empty((5, len(a)))
    for i in range(0, len(a), WIDTH):
        value, slope = special.log_rising_and_slope(load(a, i), load(y, i))
        store(out, (0, i), special.exp(load(a, i)))
        store(out, (1, i), special.log(load(a, i)))
        store(out, (2, i), special.log_one_minus_exp(load(a, i)))
        store(out, (3, i), value)
        store(out, (4, i), slope)
    return out


def test_exp_matches_numpy_and_saturates():
    x = np.linspace(-600, 600, 80_000)
    np.testing.assert_allclose(_apply(x, x)[0], np.exp(x), rtol=1e-13)
    far = np.array([-np.inf, -1e300, -800, -601] * 2)
    np.testing.assert_allclose(_apply(far, far)[0], np.exp(special.LOG_FLOOR), rtol=1e-13)


def test_logarithms_match_numpy():
    x = np.concatenate([np.logspace(-300, 300, 40_000), np.linspace(1e-3, 3, 40_000)])
    out = _apply(x, x)
    np.testing.assert_allclose(out[1], np.log(x), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(out[2], np.log(-np.expm1(-x)), rtol=1e-13, atol=1e-13)


def test_log_gamma_and_digamma_differences_match_scipy():
    a, y = (v.ravel() for v in np.meshgrid(np.logspace(-260, 4, 4000), [0, 0.01, 0.5, 1, 7.5, 300, 1e5]))
    out = _apply(a, y)
    np.testing.assert_allclose(out[3], reference.gammaln(a + y) - reference.gammaln(a), rtol=1e-13, atol=1e-10)
    np.testing.assert_allclose(out[4], reference.digamma(a + y) - reference.digamma(a), rtol=1e-9, atol=1e-10)


@numba.njit
def _apply_singles(a, y):
    out = np.empty((5, len(a)), np.float32)
    for i in range(0, len(a), SINGLES_WIDTH):
        value, slope = special.single_softplus(load(a, i) - 30.0)
        store(out, (0, i), value)
        store(out, (4, i), slope)
        store(out, (1, i), special.single_log(load(a, i)))
        store(out, (2, i), special.single_pull(load(a, i), load(y, i)))
        out[3, i] = total(load(a, i))
    return out


def test_functions_of_singles_are_as_close_as_they_say():
    a, y = (aligned(v.ravel()) for v in np.meshgrid(np.logspace(-12, 3, 1600), [0, 0.5, 1, 7.5, 300]))
    out, (a, y) = _apply_singles(a, y), (a.astype(float), y.astype(float))
    np.testing.assert_allclose(out[[0, 4]], [np.logaddexp(0, a - 30), reference.expit(a - 30)], rtol=6e-4)
    np.testing.assert_allclose(out[1], np.log(a), atol=4e-6)
    np.testing.assert_allclose(out[2], a * (reference.digamma(a + y) - reference.digamma(a)), atol=1e-3)
    np.testing.assert_allclose(out[3, ::SINGLES_WIDTH], a.reshape(-1, SINGLES_WIDTH).sum(axis=1), rtol=1e-6)
