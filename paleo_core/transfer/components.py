"""Whether a further component predicts better: the randomisation t-test of van der Voet (1994)."""

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array, batches

RANDOMISATIONS = 999


def randomisation_test(errors: Array, groups: Array, rng: Generator) -> Array:
    """One-sided p-values that each row of held-out `errors` (model, site) beats the row before.

    If it did not, each site's gain in squared error would as likely have the other sign. A group's signs go together.
    """
    members = np.unique(groups, return_inverse=True)[1]
    gains = np.array([np.bincount(members, gain) for gain in -np.diff(errors**2, axis=0)])
    observed, reached = gains.sum(axis=1, keepdims=True) - 1e-9 * (errors[0] ** 2).sum(), np.ones(len(gains))
    for some in batches(np.arange(RANDOMISATIONS), 2e6 / gains.shape[1]):
        reached += (gains @ rng.choice([-1.0, 1.0], (gains.shape[1], len(some))) >= observed).sum(axis=1)
    return reached / (1 + RANDOMISATIONS)
