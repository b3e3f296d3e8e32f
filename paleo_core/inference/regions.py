"""Summaries of marginal densities, in the form that stores keep."""

import numpy as np

from paleo_core.inference.density import Marginals, intervals, summarise
from paleo_core.model import Array, Arrays


def _as_text(region: Array, edges: Array) -> str:
    return " ".join(f"[{low:.9g}, {high:.9g}]" for low, high in intervals(region, edges))


def summarise_with_regions(marginal: Marginals, truth: Array | None = None) -> Arrays:
    """`summarise`, with each HPD region as text such as `[7.9, 9.2] [10.4, 11]`."""
    found = summarise(marginal, truth)
    regions = [list(map(_as_text, sample, marginal.edges)) for sample in found["region"]]
    return found | {"region": np.array(regions)}


def parse_region(text: str) -> Array:
    """The (lower, upper) rows of a stored region."""
    return np.array(text.translate(str.maketrans("[],", "   ")).split(), dtype=float).reshape(-1, 2)
