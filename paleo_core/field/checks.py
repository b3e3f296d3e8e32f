"""How well the field predicts cores that it has not seen, and where it knows too little."""

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import chdtrc, chdtri

from paleo_core.field.scales import Scales, in_space
from paleo_core.field.solving import HeldOut, Solver
from paleo_core.model import Array, Arrays

CLUSTER_KM = 150
_MOST_HELD_OUT = 3000  # values of one cluster
_LEAST_STANDARD = 0.25
_FALSE_SHARE = 0.05  # of the cores that are named
_LEAST_NEIGHBOURS, _LEAST_EXCESS = 2, 1.5  # of a core that is named; its error, over the median core's
_NEAR_CORRELATION, _REACH_KM = 0.7, (100, 500)
LINK_KM = 1500  # cores further apart are no neighbours
_LONGEST_GAP = 3  # steps without a value, over which a core still speaks


def _chances(each: list[HeldOut]) -> Array:
    """Of errors as large. Neighbouring ages err alike, so they count as fewer (Satterthwaite 1946).

    A wrong core widens the scales that judge it, so the median core sets the standard if it errs less.
    """
    totals = np.array([np.trace(one.covariance) for one in each])
    freedoms = totals**2 / [(one.covariance**2).sum() for one in each]
    squares = freedoms * [one.errors @ one.errors for one in each] / totals
    return chdtrc(freedoms, squares / np.clip(np.median(squares / chdtri(freedoms, 0.5)), _LEAST_STANDARD, 1))


def _discoveries(chances: Array) -> Array:
    """After Benjamini and Hochberg (1995)."""
    passing = (ordered := np.sort(chances)) <= _FALSE_SHARE * np.arange(1, len(chances) + 1) / len(chances)
    return chances <= ordered[passing].max(initial=-1)


def held_out(solver: Solver) -> Arrays:
    """The `errors` and `sds` (trial, core, age) without each core, and then without each cluster if there are such.

    Each core is taken less its own mean. The scales stay those that all the cores gave.
    """
    points, seen = solver.network.points, ~np.isnan(solver.network.cores.values)
    alone, labellings = np.arange(len(points)), []
    clusters = fclusterdata(points, CLUSTER_KM, "distance", method="complete") if len(points) > 1 else alone
    if np.ptp(clusters) and np.bincount(clusters, seen.sum(axis=1)).max() <= _MOST_HELD_OUT:
        labellings.append(clusters)
    trials = solver.held_out(*labellings, alone)[::-1]
    errors, sds = np.full((2, len(trials), *seen.shape), np.nan)
    errors[:, seen] = [np.concatenate([one.errors for one in each]) for each in trials]
    sds[:, seen] = [np.concatenate([np.sqrt(np.diag(one.covariance)) for one in each]) for each in trials]
    if solver.of_sets.any():  # a training set's own departure would excuse anything in its only core
        trials = (solver := Solver(solver.network, solver.scales._replace(sets_ratio=0))).held_out(alone)
    # A wrong core spoils its neighbours' predictions too, so the suspects are tried again without each other.
    if (is_suspect := _discoveries(chances := _chances(trials[0]))).sum() > 1:
        again = solver.held_out(np.where(is_suspect, -1, alone))[0]
        is_suspect &= _discoveries(_chances(again))
    sizes = np.sqrt(np.nanmean(errors[0] ** 2, axis=1))
    is_suspect &= (sizes > _LEAST_EXCESS * np.median(sizes)) & (
        _neighbours(points, seen).sum(axis=1) > _LEAST_NEIGHBOURS
    )
    return {"errors": errors, "sds": sds, "chances": chances, "is_contradicted": is_suspect}


def falls_to(scales: Scales, correlation: float) -> float:
    """The distance in km at which two places' changes have this correlation."""
    return brentq(lambda kilometres: in_space(scales, np.array(kilometres)) - correlation, 0, 1e7)


def reach_of(scales: Scales) -> float:
    """How far from a core the field is taken as known. A few cores cannot vouch for a long reach."""
    return float(np.clip(falls_to(scales, _NEAR_CORRELATION), *_REACH_KM))


def _gaps(seen: Array) -> Array:
    """The steps (core, age) between the values on the two sides of each age: 0 at one, and infinite beyond them."""
    steps = np.arange(seen.shape[1])
    after = np.minimum.accumulate(np.where(seen, steps, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return after - np.maximum.accumulate(np.where(seen, steps, -np.inf), axis=1)


def covered(seen: Array) -> Array:
    """As (core, age): from its first value to its last, but for long gaps."""
    return _gaps(seen) <= _LONGEST_GAP + 1


def _neighbours(points: Array, seen: Array) -> Array:
    """As (core, core). They lie near, and overlap in time. Each is its own."""
    spans = np.isfinite(_gaps(seen)).astype(np.float32)
    return (spans @ spans.T > 0) & (cdist(points, points) <= LINK_KM)


def anchored(points: Array, seen: Array, baseline: Array) -> Array:
    """The cores that a chain of neighbours ties to the `baseline`, which has each age's weight.

    A core shows only changes, so nothing could say how far any other lies from the baseline.
    """
    chains = connected_components(csr_array(_neighbours(points, seen)))[1]
    return np.isin(chains, chains[np.isfinite(_gaps(seen)) @ baseline > 0])


def nearest_core(points: Array, cores: Array, values: Array) -> Array:
    """The km (point, age) to the nearest of the `cores` that covers each age. It is infinite if none does."""
    return np.transpose([KDTree(cores[there]).query(points)[0] for there in covered(~np.isnan(values)).T])
