"""Whether a reconstruction explains more of a core than those of random variables do (Telford and Birks 2011)."""

import numpy as np
from numpy.random import Generator

from paleo_core import analogues
from paleo_core.checks.random_variables import shuffler
from paleo_core.classical import Method
from paleo_core.model import Array, Arrays, Sites, batches

RANDOM_VARIABLES = 999
_BLOCK_VALUES = 2_000_000


def _centred_roots(shares: Array) -> Array:
    return np.sqrt(shares) - np.sqrt(shares).mean(axis=0)


def can_be_tested(shares: Array) -> bool:
    """With fewer than four samples, or with equal ones, every curve explains about as much as any other."""
    return len(shares) >= 4 and bool(np.abs(_centred_roots(shares)).max() > 1e-9)


def explained(shares: Array, curves: Array) -> Array:
    """The share of the variance of a core's square roots that each curve (sample, curve) explains: an RDA."""
    roots, centred = _centred_roots(shares), curves - curves.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    flat = squares <= 1e-20 * (curves**2).sum(axis=0)
    return ((roots.T @ centred) ** 2).sum(axis=0) / np.where(flat, np.inf, squares) / (roots**2).sum()


def against_random(method: Method, sites: Sites, places: Array | None, counts: Array, rng: Generator) -> Arrays:
    """The test of one variable. The core has `counts` of the training taxa."""
    shares = analogues.shares(counts)
    curve, shuffles = method.predict(sites.counts, sites.climate[:, None], counts), shuffler(sites.climate, places, rng)
    blocks = batches(np.arange(RANDOM_VARIABLES), _BLOCK_VALUES / len(sites.counts))
    random = np.concatenate(
        [explained(shares, method.predict(sites.counts, shuffles(len(block)), counts)) for block in blocks]
    )
    observed, strengths = explained(shares, curve)[0], np.linalg.svdvals(_centred_roots(shares)) ** 2
    return {
        "curve": curve[:, 0],
        "explained": observed,
        "random": random,
        "most": strengths[0] / strengths.sum(),
        "p": (1 + (random >= observed - 1e-9).sum()) / (1 + RANDOM_VARIABLES),
    }
