"""Whole histories of a core, whose errors are shared as `sharing` says, and whose marginals are given."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from paleo_core.history.sharing import Errors
from paleo_core.inference.density import Marginals
from paleo_core.model import Array

MEMBERS = 1000
_STRATA = 25


class Histories(NamedTuple):
    marginals: Marginals
    draws: Array  # (sample, member, variable)
    counting: Array  # likewise: the part of each draw's error that counting noise makes


def _levels(values: Array) -> Array:
    """Ranks among the members (sample, member, …), between 0 and 1. They make each marginal exact."""
    return (values.argsort(axis=1).argsort(axis=1) + 0.5) / values.shape[1]


def _link(scores: list[Array], correlation: Array) -> Array:
    """Each variable's scores (sample, member), correlated within each sample, as (sample, member, variable)."""
    return np.stack(scores, axis=-1) @ np.linalg.cholesky(correlation).swapaxes(1, 2)


def correlation_of(draws: Array) -> Array:
    """Of the normal scores of each sample's `draws` (sample, member, variable)."""
    return np.array([0.999 * np.corrcoef(one.T) + 0.001 * np.eye(one.shape[1]) for one in ndtri(_levels(draws))])


def _reorder(draws: Array, first: Array, second: Array) -> Array:
    """Two variables' joint draws, in the order of independent scores. Unlike `_link`, it keeps any joint shape.

    The first variable follows the first scores. The second follows the second, among draws of a like first variable.
    """
    ranks, offered = (np.floor(_levels(values) * _STRATA) for values in (first, draws[..., 0]))
    places = np.argsort(ranks + _levels(second), axis=1).argsort(axis=1)
    ordered = np.take_along_axis(draws[..., 1], np.argsort(offered + _levels(draws[..., 1]), axis=1), axis=1)
    return np.stack([first, np.take_along_axis(ordered, places, axis=1)], axis=-1)


def draw_histories(
    marginals: Marginals, errors: list[Errors], noise: Array, correlation: Array, joint: Array | None, rng: Generator
) -> Histories:
    """`noise` (variable, sample, member) are standard scores of the part of each error that does not last.

    Within a sample the variables have their `correlation`, or else follow its `joint` draws of two.
    """
    counting = [np.sqrt(one.counting)[:, None] * scores for one, scores in zip(errors, noise, strict=True)]
    scores = [
        passing + np.sqrt(1 - one.counting)[:, None] * one.draw_lasting(MEMBERS, rng)
        for passing, one in zip(counting, errors, strict=True)
    ]
    linked = _link(scores, correlation) if joint is None else _reorder(joint, *scores)
    draws = marginals.quantiles(_levels(linked))
    return Histories(marginals, draws, np.stack(counting, axis=-1) * draws.std(axis=1, keepdims=True))
