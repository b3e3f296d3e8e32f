"""What reviewers ask of each fossil sample: analogues, unknown and rare taxa, and fit."""

from typing import Any

import numpy as np

from paleo_core.analogues import euclidean, nearest, shares
from paleo_core.model import Array, Arrays, Model, Sites, count_draws, spread, take
from paleo_core.remembering import remembered
from paleo_core.tables import dense, powers, proportions
from paleoflow._codes import Note
from paleoflow._notice import Notice
from paleoflow._training.core import Core

# The usual limits: no close analogue past the 5th percentile of training pairs, and a poor fit past the 95th.
ANALOGUE_PERCENTILE, MISFIT_PERCENTILE = 5, 95
RARE_OCCURRENCES = 5  # a taxon at fewer training sites is rare
COMMON_OCCUPANCY = 0.25
MANY_UNMATCHED = 0.1  # of a sample's count
MOSTLY_PRIOR = 0.25  # total variation between posterior and prior
_REFERENCE_SITES, _NAMED_ANALOGUES = 1500, 3


def _percentiles(values: Array, ordered: Array) -> Array:
    return np.where(np.isnan(values), np.nan, 100 * np.searchsorted(ordered, values) / len(ordered))


def _misfit(generative: tuple[Model, Arrays] | None, observed: Array, modes: Array) -> Array:
    """Squared chord distance from the shares that the model of the counts, if there is one, expects at each mode."""
    if generative is None:
        return np.full(len(observed), np.nan)
    model, draws = generative
    expected = shares(model.response(take(draws, spread(count_draws(draws), 10)), modes)).mean(axis=0)
    return 2 - 2 * np.sqrt(expected * observed).sum(axis=1)


@remembered
def _usual(counts: Array) -> tuple[Array, Array, Array]:
    """Some sites, the ordered distances between them, and each taxon's occurrences."""
    roots = powers(counts, 0.5)[some := spread(len(counts), _REFERENCE_SITES)]
    return some, np.sort(euclidean(roots, roots)[np.triu_indices(len(some), 1)] ** 2), np.count_nonzero(counts, axis=0)


def check_samples(
    sites: Sites, generative: tuple[Model, Arrays] | None, core: Core, modes: Array, training_modes: Array
) -> tuple[Arrays, dict[str, float]]:
    """Each sample's diagnostics, and the training set's limits for them. Modes are in the model's units."""
    some, pairs, occurrences = _usual(sites.counts)
    known, (matched, unknown) = shares(core.counts), np.split(core.shares, [len(occurrences)], axis=1)
    near, distances = nearest(np.sqrt(known), powers(sites.counts, 0.5), _NAMED_ANALOGUES)
    distance = distances[:, 0]
    misfit = _misfit(generative, known, modes)
    training_misfit = _misfit(generative, dense(proportions(sites.counts)[some]), training_modes[some])
    checks = {
        "nearest": near,
        "analogue_distance": distance,
        "analogue_percentile": _percentiles(distance, pairs),
        "unknown_share": unknown.sum(axis=1),
        "rare_share": matched[:, occurrences < RARE_OCCURRENCES].sum(axis=1),
        "misfit": misfit,
        "misfit_percentile": _percentiles(misfit, np.sort(training_misfit)),
    }
    limits = {
        "analogue_distance": float(np.percentile(pairs, ANALOGUE_PERCENTILE)),
        "misfit": float(np.percentile(training_misfit, MISFIT_PERCENTILE)),
    }
    return checks, limits


def count_sums(notes: list[Notice], counts: Array) -> dict[str, Any] | None:
    """Where the sums were not the table's own: whether they were `estimated` or `assumed`, and their median.

    If only some were assumed, `assumed` says how many.
    """
    codes, sums = {one.code for one in notes}, counts.sum(axis=1)
    is_assumed = Note.SUMS_ASSUMED.code in codes or (
        Note.SUMS_ESTIMATED.code not in codes and len(sums) > 1 and np.ptp(sums) < 1e-6 * sums.max()
    )
    how = "assumed" if is_assumed else "estimated" if Note.SUMS_ESTIMATED.code in codes else None
    named = [len(one.place.sites) for one in notes if one.code == Note.SUMS_ASSUMED.code and one.place.sites]
    return {"how": how, "median": np.median(sums)} | ({"assumed": named[0]} if named else {}) if how else None


def common_but_absent(training_counts: Array, core: Core) -> Array:
    """Training taxa that are widespread, and that the core never holds."""
    return (_usual(training_counts)[2] / len(training_counts) >= COMMON_OCCUPANCY) & ~core.counts.any(axis=0)
