"""Which taxa matter: how far the estimate moves when one is struck from a count."""

from collections.abc import Callable

import numpy as np

from paleo_core.model import Array, Arrays, spread
from paleo_core.tables import powers

_MOST_TAXA, _SITES_A_TAXON = 60, 20


def effects_of_taxa(counts: Array, estimate: Callable[[Array], Array]) -> Arrays:
    """Each (taxon, variable), and NaN for all but the commonest taxa.

    `effect` is the mean change that a taxon makes where it occurs. `importance` is the root mean square over all sites.
    """
    present = (counts > 0) & ((counts > 0).sum(axis=1, keepdims=True) > 1)
    commonest = np.argsort(-powers(counts, 0.5).sum(axis=0), kind="stable")[:_MOST_TAXA]
    sites = {k: np.flatnonzero(present[:, k])[spread(present[:, k].sum(), _SITES_A_TAXON)] for k in commonest}
    rows, columns = np.concatenate(list(sites.values())), np.repeat(commonest, list(map(len, sites.values())))
    struck, (used, index) = counts[rows], np.unique(np.r_[rows, 0], return_inverse=True)
    struck[np.arange(len(rows)), columns] = 0
    whole, without = np.split(estimate(np.vstack([counts[used], struck])), [len(used)])
    changes = whole[index[:-1]] - without
    effect, importance = np.full((2, counts.shape[1], whole.shape[1]), np.nan)
    for k in np.unique(columns):
        effect[k] = changes[columns == k].mean(axis=0)
        importance[k] = np.sqrt((changes[columns == k] ** 2).mean(axis=0) * present[:, k].mean())
    return {"effect": effect, "importance": importance}
