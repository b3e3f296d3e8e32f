"""The classical methods' estimates for a core, and what makes a stack differ from them."""

from functools import partial

import numpy as np

from paleo_core.analogues import shares
from paleo_core.classical import METHODS
from paleo_core.inference.density import MARGINAL_PARTS, Marginals
from paleo_core.model import Array, Arrays, spread
from paleoflow._predictors.registry import BASELINES
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.fossils import CoreJob

NOTABLE = 1 / 3  # of the samples, on one side
_SAMPLES, _TAXA = 12, 15


def _classical(job: CoreJob, counts: Array) -> Array:
    """As (method, sample, variable), within the variables' limits."""
    found = np.array([METHODS[name].predict(job.sites.counts, job.sites.climate, counts) for name in BASELINES])
    return np.clip(found, job.grid.low, job.grid.high)


def _taxa_behind(job: CoreJob, counts: Array, a: int) -> Array:
    """How much of the stack's mean excess over the classical median goes when each taxon is struck from the counts."""
    counts = counts[spread(len(counts), _SAMPLES)]
    taxa = np.argsort(-np.sqrt(shares(counts)).sum(axis=0), kind="stable")[:_TAXA]
    struck = np.array([counts * (np.arange(counts.shape[1]) != k) for k in [-1, *taxa]])
    struck = np.where(struck.any(axis=2, keepdims=True), struck, counts).reshape(-1, counts.shape[1])
    ours = job.predict(struck).marginals(job.grid, job.power).mean[:, a]
    gaps = (ours - np.median(_classical(job, struck)[..., a], axis=0)).reshape(-1, len(counts)).mean(axis=1)
    return np.bincount(taxa, gaps[0] - gaps[1:], counts.shape[1])


def _dissent(job: CoreJob) -> Arrays:
    """`side` is 1 above all the classical methods and −1 below. The rest concerns the commoner side."""
    counts, mass = job.core["counts"], load(job.own_path, ["mass"])["mass"]
    ours, theirs = Marginals(mass, job.grid.cells(MARGINAL_PARTS)[1]).mean, _classical(job, counts)
    side = (ours > theirs.max(axis=0)).astype(int) - (ours < theirs.min(axis=0))
    commoner, by_taxon = np.where(side.sum(axis=0) < 0, -1, 1), np.zeros((counts.shape[1], ours.shape[1]))
    for a in np.flatnonzero((side == commoner).mean(axis=0) >= NOTABLE):
        by_taxon[:, a] = _taxa_behind(job, counts[side[:, a] == commoner[a]], int(a))
    return {"stack": ours, "classical": theirs, "side": side, "commoner": commoner, "by_taxon": by_taxon}


def dissent_task(job: CoreJob) -> Task:
    return Task("checks", job.work / "dissent.npz", partial(_dissent, job), (job.own_path,))
