"""Whether a reconstruction explains more of a core than those of random variables do (Telford and Birks 2011)."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from paleo_core import analogues
from paleo_core.checks.forms import ALIKE, LEAST_ALIKE, LOCAL, QUICK, Quick, correlation, follow
from paleo_core.checks.random_variables import shuffler
from paleo_core.model import Array, Arrays, Sites, batches
from paleo_core.remembering import frozen

RANDOM_VARIABLES = 999
_BLOCK_VALUES = 2_000_000
# To curves (sample, curve): from the sites' climates (site, curve), or from other curves.
Curves = Callable[[Array], Array]


def _centred_roots(shares: Array) -> Array:
    return (roots := np.sqrt(shares[:, shares.any(axis=0)])) - roots.mean(axis=0)


def can_be_tested(shares: Array) -> bool:
    """With fewer than four samples, or with equal ones, every curve explains about as much as any other."""
    return len(shares) >= 4 and bool(np.abs(_centred_roots(shares)).max() > 1e-9)


def explained(shares: Array, curves: Array) -> Array:
    """The share of the variance of a core's square roots that each curve (sample, curve) explains: an RDA."""
    roots, centred = _centred_roots(shares), curves - curves.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    flat = squares <= 1e-20 * (curves**2).sum(axis=0)
    return ((roots.T @ centred) ** 2).sum(axis=0) / np.where(flat, np.inf, squares) / (roots**2).sum()


def smoother_like(rough: Array, smooth: Array, order: Array) -> Curves:
    """The running mean over samples in this `order` that best turns one curve into the other."""

    def smoother(width: float) -> Curves:
        return lambda curves: gaussian_filter1d(curves[order], width, axis=0, mode="nearest")[order.argsort()]

    widths = np.geomspace(0.2, max(len(order) / 4, 0.3), 20)
    return max(map(smoother, widths), key=lambda one: correlation(one(rough), smooth))


def _blend(sites: Sites, counts: Array, weights: Array, smoother: Curves) -> Curves:
    parts = [(weight, Quick(name, sites.counts, counts)) for name, weight in zip(QUICK, weights, strict=True) if weight]
    return lambda climates: smoother(np.sum([weight * one.curves(climates) for weight, one in parts], axis=0))


def fast_form(sites: Sites, counts: Array, shown: Array, smoother: Curves = np.asarray) -> tuple[Curves, Array]:
    """The form whose curve follows the one `shown`, and its weights on the `QUICK` methods."""
    climate = sites.climate[:, None]
    weights = follow(shown, smoother(np.hstack([Quick(name, sites.counts, counts).curves(climate) for name in QUICK])))
    return _blend(sites, counts, weights, smoother), weights


def random_variables(climate: Array, places: Array | None, rng: Generator) -> list[Array]:
    """In blocks (site, variable), which every core of a training set may share. Those of a large set are singles."""
    shuffles = shuffler(climate, places, rng)
    blocks = batches(np.arange(RANDOM_VARIABLES), _BLOCK_VALUES / len(climate))
    return [frozen(np.array(shuffles(len(one)), np.float32 if blocks[1:] else float, order="C")) for one in blocks]


def against_random(reconstruct: Curves, climate: Array, rivals: list[Array], counts: Array) -> Arrays:
    """The test of one variable against its `random_variables`. The core has `counts` of the training taxa."""
    shares, curve = analogues.shares(counts), reconstruct(climate[:, None])
    random = explained(shares, np.hstack([reconstruct(block) for block in rivals]))
    observed, strengths = explained(shares, curve)[0], np.linalg.svdvals(_centred_roots(shares)) ** 2
    return {
        "curve": curve[:, 0],
        "explained": observed,
        "random": random,
        "most": strengths[0] / strengths.sum(),
        "p": (1 + (random >= observed - 1e-9).sum()) / (1 + RANDOM_VARIABLES),
    }


def by_fast_form(
    sites: Sites, rivals: list[Array], counts: Array, shown: Array, smoother: Curves = np.asarray
) -> Arrays:
    """The same test for a slow method, whose curve is `shown`.

    A form is chosen with the real variable in view, which makes p a little too small. So where it follows the curve
    only loosely, a plain mean that owes nothing to the variable is tested too. If that follows it, the larger p counts.
    """

    def tested(form: Curves, weights: Array) -> Arrays:
        return against_random(form, sites.climate, rivals, counts) | {"form": weights}

    found = tested(*fast_form(sites, counts, shown, smoother))
    if not LEAST_ALIKE <= correlation(found["curve"], shown) < ALIKE:
        return found
    even = np.isin(QUICK, LOCAL) / len(LOCAL)
    plain = tested(_blend(sites, counts, even, smoother), even)
    return plain if plain["p"] > found["p"] and correlation(plain["curve"], shown) >= LEAST_ALIKE else found
