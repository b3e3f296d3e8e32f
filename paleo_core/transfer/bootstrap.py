"""A classical method's error for each sample, by the bootstrap (Birks et al. 1990)."""

import numpy as np
from numpy.random import Generator

from paleo_core.classical import Method
from paleo_core.model import Array, Arrays


def bootstrap_errors(method: Method, counts: Array, climate: Array, new: Array, cycles: int, rng: Generator) -> Arrays:
    """Each is (sample, variable). `error` joins its own `sd` with the error at the sites that were left out."""
    estimates, sums, times = [], np.zeros(climate.shape), np.zeros(len(climate))
    for _ in range(cycles):
        drawn = rng.integers(len(climate), size=len(climate))
        left = np.setdiff1d(np.arange(len(climate)), drawn)
        found = method.predict(counts[drawn], climate[drawn], np.vstack([new, counts[left]]))
        estimates.append(found[: len(new)])
        sums[left] += found[len(new) :]
        times[left] += 1
    at_sites = ((sums[times > 0] / times[times > 0, None] - climate[times > 0]) ** 2).mean(axis=0)
    sds = np.std(estimates, axis=0, ddof=1)
    return {"mean": np.mean(estimates, axis=0), "sd": sds, "error": np.sqrt(sds**2 + at_sites)}
