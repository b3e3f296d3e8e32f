"""Helpers that several test files share."""

import os
from pathlib import Path

import numpy as np
import pytest

from paleo_core.bumps.atoms import Prior

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PALEOFLOW_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real data sets are absent: set PALEOFLOW_DATA")


def small_prior(dims=1, components=3, height_sd=0.0, zero_inflated=True):
    """Narrow bumps, so that a few sites say a good deal about them."""
    shape, scale = (6.0, 5.0) if dims == 1 else (4.1, 2.5)
    return Prior(components, 1.5, (0.2,) * dims, shape, scale, 0.5, height_sd, zero_inflated)


def geweke_scores(independent, chained, batches=40):
    """z-scores of the difference in means between prior draws and a chain that should share their law."""
    independent, chained = np.asarray(independent, float), np.asarray(chained, float)
    means = chained[: len(chained) // batches * batches].reshape(batches, -1, chained.shape[1]).mean(axis=1)
    variance = means.var(axis=0, ddof=1) / batches + independent.var(axis=0) / len(independent)
    varies = variance > 1e-20
    return (chained.mean(axis=0) - independent.mean(axis=0))[varies] / np.sqrt(variance[varies])


def atom_features(atoms, dims):
    """What a joint-distribution test follows of atoms (taxon, atom, column)."""
    distinct = np.mean([len(np.unique(own[:, 0])) for own in atoms])
    spread = atoms[..., :dims].std(axis=1).mean()
    return [*atoms.mean(axis=(0, 1)), *(atoms**2).mean(axis=(0, 1)), distinct, spread]
