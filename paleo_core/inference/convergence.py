"""Rank-normalised split R-hat and bulk ESS (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

They equal ArviZ's, which takes a loop of Python for each of a wide table's thousands of quantities.
"""

import numpy as np
from scipy import fft, special

from paleo_core.model import Array, batches


def _normal_scores(values: Array) -> Array:
    """Of each quantity's ranks. Ties share the mean of their first and last."""
    rows = values.reshape(len(values), -1)
    order, size = rows.argsort(axis=1), rows.shape[1]
    rises, places = np.diff(np.take_along_axis(rows, order, axis=1)) > 0, np.arange(size, dtype=np.int32)
    first = np.maximum.accumulate(np.pad(rises, [(0, 0), (1, 0)]) * places, axis=1)
    from_end = np.maximum.accumulate(np.pad(rises[:, ::-1], [(0, 0), (1, 0)]) * places, axis=1)[:, ::-1]
    table, scores = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)), np.empty(rows.shape)
    np.put_along_axis(scores, order, table[first + (size - 1) - from_end], axis=1)
    return scores.reshape(values.shape)


def _rhat(scores: Array) -> Array:
    within, draws = scores.var(axis=2, ddof=1).mean(axis=1), scores.shape[2]
    return np.sqrt(scores.mean(axis=2).var(axis=1, ddof=1) / within + (draws - 1) / draws)


def _ess(scores: Array) -> Array:
    _, chains, draws = scores.shape
    length = fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(scores - scores.mean(axis=2, keepdims=True), length)
    covariances = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :draws] / draws
    variance = covariances[:, :1] + scores.mean(axis=2).var(axis=1, ddof=1)[:, None]
    correlations = 1 - (covariances[:, :1] * draws / (draws - 1) - covariances) / variance
    correlations[:, 0] = 1
    # Geyer's initial monotone sequence of sums of pairs. The pair at which it stops adds its first term.
    pairs = correlations[:, : (draws - 1) // 2 * 2].reshape(len(scores), -1, 2)
    sums = pairs.sum(axis=2)
    stop = np.c_[sums[:, :-1] <= 0, np.ones(len(sums), bool)].argmax(axis=1)
    kept = np.minimum.accumulate(sums, axis=1) * (np.arange(sums.shape[1]) < stop[:, None])
    time = 2 * kept.sum(axis=1) - 1 + np.maximum(pairs[np.arange(len(sums)), stop, 0], 0)
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))


def rhat_and_ess(values: Array) -> Array:
    """Of values (chain, draw, quantity) that vary, as (2, quantity)."""
    half, found = values.shape[1] // 2, []
    for some in batches(np.arange(values.shape[2]), 50):
        part = np.moveaxis(values[..., some], 2, 0)
        halves = np.concatenate([part[..., :half], part[..., -half:]], axis=1)
        bulk, tail = map(_normal_scores, (halves, np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))))
        with np.errstate(all="ignore"):
            found.append([np.nan_to_num(np.fmax(_rhat(bulk), _rhat(tail)), nan=np.inf), _ess(bulk)])
    return np.hstack(found)
