"""The training data for the fast engine: sparse counts, and a lattice of climates that stands in for sites."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array, Sites
from paleo_core.numerics.lanes import WIDTH

# Between nodes, in standard deviations of the climate: for one variable, and for more. Many sites get closer nodes.
_SPACINGS, _SMALL_SET = (0.14, 0.4), 400


class Layout(NamedTuple):
    """Sites are in the `order` of the lattice's cells, so that a node's sites lie in few blocks of whole lanes."""

    order: Array  # (site,)
    climate: Array  # (variable, padded site)
    totals: Array  # N (site,)
    homes: Array  # (taxon,): the mean of the first variable over its counts
    spread: float  # the standard deviation of that variable
    starts: Array  # (taxon + 1,): each taxon's entries, padded to whole lanes
    sites: Array  # (entry,). Padding points past the last site.
    counts: Array  # (entry,)
    nodes: Array  # (variable, padded node)
    node_starts: Array  # (padded node + 1,): each node's blocks
    blocks: Array  # (block,): its first site
    shares: Array  # (block, lane): how much of each site belongs to the node


def pad(values: Array, extra: int = 0) -> Array:
    """The last axis made up to whole lanes with zeros, of which there are at least `extra`."""
    padded = np.zeros((*values.shape[:-1], -((values.shape[-1] + extra) // -WIDTH) * WIDTH))
    padded[..., : values.shape[-1]] = values
    return padded


def _lattice(climate: Array, fineness: float) -> tuple[Array, Array, Array]:
    """Nodes (node, variable), and for linear interpolation each site's corners and their shares (site, corner)."""
    sites, dims = climate.shape
    wanted = _SPACINGS[dims > 1] * min(1, (sites / _SMALL_SET) ** -0.2) * (climate.std(axis=0) + 1e-9)
    steps = np.maximum(np.ceil(fineness * np.ptp(climate, axis=0) / wanted), 1)
    if dims == 1:  # the last lanes cost nothing more
        steps += -(steps + 1) % WIDTH
    low, spacing = climate.min(axis=0), (np.ptp(climate, axis=0) + 1e-9) / steps
    cells, within = np.divmod((climate - low) / spacing, 1)
    offsets = np.array(list(itertools.product([0, 1], repeat=dims)))
    nodes, corners = np.unique((cells[:, None] + offsets).reshape(-1, dims), axis=0, return_inverse=True)
    if len(nodes) >= sites:
        return climate, np.arange(sites)[:, None], np.ones((sites, 1))
    shares = np.where(offsets, within[:, None], 1 - within[:, None]).prod(axis=-1)
    return low + nodes * spacing, corners.reshape(shares.shape), shares


@lru_cache(maxsize=8)
def _arrange(climate: bytes, dims: int, fineness: float) -> tuple[Array, ...]:
    """The order of the sites, and the last four parts of a layout. Every segment of a chain needs the same."""
    nodes, corners, shares = _lattice(np.frombuffer(climate).reshape(-1, dims), fineness)
    order, nodes, count = np.argsort(corners[:, 0], kind="stable"), pad(nodes.T), len(corners)
    block, lane = np.divmod(np.arange(count)[:, None], WIDTH)
    pairs, index = np.unique(corners[order] * count + block, return_inverse=True)
    by_block = np.zeros((len(pairs), WIDTH))
    by_block[index.reshape(shares.shape), lane] = shares[order]
    node_starts = np.searchsorted(pairs // count, np.arange(nodes.shape[1] + 1))
    return order, nodes, node_starts, pairs % count * WIDTH, by_block


def lay_out(sites: Sites, fineness: float) -> Layout:
    order, *lattice = _arrange(sites.climate.astype(float).tobytes(), sites.climate.shape[1], fineness)
    count, counts = len(order), sites.counts[order]
    taxa, rows = np.nonzero(counts.T)
    present = np.bincount(taxa, minlength=counts.shape[1])
    starts = np.r_[0, np.cumsum(present + -present % WIDTH)]
    entries = np.arange(len(taxa)) + (starts[:-1] - np.cumsum(present) + present)[taxa]
    where, values = np.full(starts[-1], count), np.zeros(starts[-1])
    where[entries], values[entries] = rows, counts[rows, taxa]
    climate, totals = pad(sites.climate[order].T, 1), counts.sum(axis=1, dtype=float)
    homes = np.einsum("s,sk->k", climate[0, :count], counts) / (counts.sum(axis=0) + 1e-300)
    spread = float(sites.climate[:, 0].std()) + 1e-9
    return Layout(order, climate, totals, homes, spread, starts, where, values, *lattice)
